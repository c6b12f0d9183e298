"""Explain a run that ended without a feasible design."""

from dataclasses import replace

from morap_dist.cli.output.front_output import Solution
from morap_dist.cli.output.plain_text import limits_text
from morap_dist.problem.compile.build import compile_problem
from morap_dist.problem.definition import Definition
from morap_dist.problem.feasibility import why_infeasible
from morap_dist.solvers.registry import solver_entry
from morap_dist.solvers.solve import solve_with
from morap_dist.util.errors import InputError
from morap_dist.util.formatting import format_reliability_in_full

_SECONDS_FOR_ADVICE = 6.0
_WIDENINGS = (2, 4, 16)


def why_no_design(solution: Solution) -> str:
    problem = solution.problem
    limits = problem.single_limits if solution.single else problem.limits
    ceilings = problem.single_ceilings if solution.single else problem.tables.ceilings
    # A floor may be out of reach only because the other limits bound the units.
    conflict = len(limits) > 1 and (problem.least_totals <= ceilings[1:]).all()
    if conflict and solution.outcome.proven:
        needs = [_need(problem.definition, limits, name) for name in limits]
        if advice := ", and ".join(filter(None, needs)):
            return f"{_none_meets(limits)} With the other limits as they are, {advice}."
    if cause := why_infeasible(problem, single=solution.single):
        return f"No design is feasible: {cause}. Relax that limit."
    if solution.outcome.proven:
        return f"{_none_meets(limits)} Relax them."
    mend = "a longer time_limit" if solver_entry(solution.solver).exact else "--solver exact"
    return (
        f"No feasible design was found under {limits_text(limits)}, but one may exist. Try {mend}."
    )


def _none_meets(limits: dict[str, float]) -> str:
    return f"No design is feasible: none meets all of {limits_text(limits)}."


def _need(definition: Definition, limits: dict[str, float], name: str) -> str | None:
    """How far one limit would have to move, if that can be proven quickly."""
    others = {other: limit for other, limit in limits.items() if other != name}
    settings = {"time_limit": _SECONDS_FOR_ADVICE / len(limits)}
    # That limit may be all that bounds the units. The least under a wider one is the least of all.
    for wider in [{}, *({name: limits[name] * factor} for factor in _WIDENINGS)]:
        relaxed = replace(definition, limits=others | wider, single_limits={}, single_target=name)
        try:
            result = solve_with(compile_problem(relaxed), "exact", settings, 0, True)
        except InputError:
            if wider or name == "reliability":
                return None
            continue
        if result.proven and result.best:
            return _need_text(name, result.best)
        if not (result.proven and wider):
            break
    return None


def _need_text(name: str, best: dict[str, float]) -> str:
    if name == "reliability":
        most = format_reliability_in_full(best[name], best["unreliability"])
        return f"reliability reaches at most {most}"
    return f"{name} needs at least {best[name]:.10g}"

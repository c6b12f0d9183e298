"""Explain a run that ended without a feasible design."""

from dataclasses import replace

from morap_dist.api.result import Result, solve_with
from morap_dist.problem.compile.build import compile_problem
from morap_dist.problem.definition import Definition
from morap_dist.problem.feasibility import explain_infeasibility
from morap_dist.problem.wording import format_limits
from morap_dist.solvers.registry import BUILT_IN, solver_entry
from morap_dist.util.errors import InputError
from morap_dist.util.formatting import format_reliability_in_full

_SECONDS_FOR_ADVICE = 6.0
_WIDENINGS = (2, 4, 16)


def explain_no_design(result: Result) -> str:
    """Say why no design was found, and which limit to relax by how much if that is known."""
    problem = result.problem
    limits = problem.single_limits if result.single else problem.limits
    ceilings = problem.single_ceilings if result.single else problem.tables.ceilings
    listed = format_limits(limits, problem.measure)
    none_meets = f"No design is feasible: none meets all of {listed}."
    # A floor may be out of reach only because the other limits bound the units.
    conflict = len(limits) > 1 and (problem.least_totals <= ceilings[1:]).all()
    if conflict and result.proven:
        needs = [_advise_on_limit(problem.definition, limits, name) for name in limits]
        if advice := ", and ".join(filter(None, needs)):
            return f"{none_meets} With the other limits as they are, {advice}."
    if cause := explain_infeasibility(problem, single=result.single):
        return f"No design is feasible: {cause}. Relax that limit."
    if result.proven:
        return f"{none_meets} Relax them."
    fix = "a longer time_limit" if solver_entry(result.solver).exact else "--solver exact"
    if not BUILT_IN["exact"].find_module(problem):
        fix = "more evaluations"
    under = f" under {listed}" if limits else ""
    return f"No feasible design was found{under}, but one may exist. Try {fix}."


def _advise_on_limit(definition: Definition, limits: dict[str, float], name: str) -> str | None:
    """Say how far one limit would have to move, or return None unless that is quickly proven."""
    others = {other: limit for other, limit in limits.items() if other != name}
    settings = {"time_limit": _SECONDS_FOR_ADVICE / len(limits)}
    # Without this limit the units may be unbounded, so wider limits are tried next. A minimum
    # that is found under a wider limit is also the minimum without one.
    for wider in [{}, *({name: limits[name] * factor} for factor in _WIDENINGS)]:
        relaxed = replace(definition, limits=others | wider, single_limits={}, single_target=name)
        try:
            result = solve_with(compile_problem(relaxed), "exact", settings, 0, True)
        except InputError:
            if wider or name == "reliability":
                return None
            continue
        if result.proven and result.best:
            return _format_advice(name, result.best, definition.measure)
        if not (result.proven and wider):
            break
    return None


def _format_advice(name: str, best: dict[str, float], measure: str) -> str:
    if name == "reliability":
        most = format_reliability_in_full(best[name], best["unreliability"])
        return f"{measure} reaches at most {most}"
    return f"{name} needs at least {best[name]:.10g}"

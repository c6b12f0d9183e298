"""Refuse a user's solver that would leak a secret in a study, or that its workers would get wrong.

Workers run a copy: the function's module imported afresh, or the module that was written for it.
No list of cases can tell whether a copy is faithful, so the two are tried side by side.
"""

import os
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from hashlib import sha256
from typing import Any

from morap_dist.problem.model import Problem
from morap_dist.solvers.custom.evaluation_counter import EvaluationCounter
from morap_dist.solvers.custom.function import CustomSettings
from morap_dist.solvers.custom.run import Run, load_kernels, plan_run
from morap_dist.usercode.callables import FunctionName
from morap_dist.usercode.calling import Call, Servers, call_live
from morap_dist.usercode.forks import ProcessEnded, find_fork_hazard
from morap_dist.usercode.reach import Reach, find_reach
from morap_dist.usercode.secrets import refuse_secret_settings, refuse_secret_sources
from morap_dist.util.errors import InputError

# A trial ends at its first evaluation past either of these. Only what both trials did is compared.
_TRIAL_EVALUATIONS = 2_000
_TRIAL_SECONDS = 2.0
# A trial that is stuck shows nothing.
_STUCK_SECONDS = 20.0
_FAILED = "fails with "
_UNFAITHFUL = (
    "the workers would get a copy that differs from the function. With one seed, {}. The function "
    "depends on something that only this process has, such as a change inside a module, two views "
    "of one array, or the order of a set. Make that inside the function, or in a module's file. "
    "After an edit to such a file, call importlib.reload, and import the function again."
)


def vet_solvers(entries: Iterable[tuple[str, Any, Problem, str]]) -> None:
    """Raise InputError for a solver that a study must not run.

    Each entry has what `name_solver` returned, its `CustomSettings`, a problem, and the place
    that begins a message. A solver that is listed again has only its settings checked.
    """
    seen = set()
    with closing(Servers()) as servers:
        for use, settings, problem, place in entries:
            try:
                refuse_secret_settings(settings.parameters())
                if settings.sources not in seen:
                    seen.add(settings.sources)
                    refuse_secret_sources(settings.sources)
                if isinstance(use, FunctionName) and use.function and not use.is_checked:
                    if difference := find_difference(use.function, settings, problem, servers):
                        raise InputError(_UNFAITHFUL.format(difference))
                    use.is_checked = True
            except InputError as error:
                raise InputError(f"{place}: {error}") from None


def find_difference(
    function: Callable[..., Any], settings: CustomSettings, problem: Problem, servers: Servers
) -> str | None:
    """Return how a function's copy differs from it on one seed, if it agrees with itself."""
    work = partial(_trace, plan_run(settings, seed=0, history=False))
    call = Call(work, settings.encode(problem), load_kernels, quiet=True, seconds=_STUCK_SECONDS)
    reach = Reach(files=find_reach(function).files)

    def try_own() -> list[str]:
        return _try(partial(call_live, function, call, reach, settings.sources))

    def try_copy() -> list[str]:
        return _try(lambda: servers.call(settings.use, settings.sources, call).deliver(Reach()))

    own = try_own() if hasattr(os, "fork") else []
    # Where a fork is unsafe, a failure may be the fork's own.
    if not own or (own[-1].startswith(_FAILED) and find_fork_hazard()):
        return None
    if _agree(own, copy := try_copy()):
        return None
    # Threads can make a function agree with itself by chance, so a difference is tried again.
    if not all(_agree(own, try_own()) for _ in range(3)) or _agree(own, try_copy()):
        return None
    steps = next(pair for pair in zip(own, copy, strict=False) if pair[0] != pair[1])
    here, there = (step.partition("\0")[0] for step in steps)
    return f"the function {here}, and the copy {'others' if here == there else there}"


def _try(trial: Callable[[], list[str]]) -> list[str]:
    try:
        return trial()
    except TimeoutError:
        return []
    except (ProcessEnded, InputError) as error:
        return [f"{_FAILED}{error}"]


def _agree(first: list[str], second: list[str]) -> bool:
    return all(one == other for one, other in zip(first, second, strict=False))


def _trace(run: Run, function: Callable[..., Any], problem: Problem) -> list[str]:
    """Start a run, and return its steps, each as words for a message and a hash of the designs."""
    steps, deadline, is_cut = list[str](), time.monotonic() + _TRIAL_SECONDS, False

    def note(verb: str, designs: Any) -> None:
        if not is_cut:
            digest = sha256(designs.tobytes()).hexdigest()
            steps.append(f"{verb} {len(designs):,} designs\0{digest}")

    class Counter(EvaluationCounter):
        def evaluate(self, designs: Any) -> Any:
            nonlocal is_cut
            note("evaluates", designs)
            if self.evaluations >= _TRIAL_EVALUATIONS or time.monotonic() > deadline:
                self.budget, is_cut = self.evaluations, True
            return super().evaluate(designs)

        def charge_for(self, designs: Any) -> Any:
            note("returns", designs)
            return super().charge_for(designs)

    try:
        run(function, problem, Counter)
    except Exception as error:
        return steps if is_cut else [*steps, f"{_FAILED}{type(error).__name__}"]
    return steps

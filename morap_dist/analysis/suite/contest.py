"""Set the solvers of a suite against each other on one criterion."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.blocks import largest_block_or_single
from morap_dist.analysis.comparisons import Comparison, compare_on, compares_only_with_best
from morap_dist.analysis.copies import identify_results
from morap_dist.analysis.ordering import group_ranks
from morap_dist.analysis.samples import Case, Metric, Sample, unequal_budgets
from morap_dist.analysis.suite.criteria import Criterion
from morap_dist.analysis.suite.runtimes import Gains, RuntimeCurve, find_gains, pool_gains
from morap_dist.analysis.targets import Histories


class Entry(NamedTuple):
    """The runs of one solver on one problem."""

    sample: Sample
    # The median of their scores, of which smaller is better, and the criterion's median value.
    score: float
    value: float
    gains: Gains


@dataclass(frozen=True, eq=False)
class Contest:
    """The seeded solvers' results on one criterion.

    Ranks, curves and medians are comparable only on the same problems. So they are given for
    `solvers` on `cases`, the largest block in which every solver has runs on every problem.
    """

    criterion: Criterion
    metrics: dict[Case, Metric]
    # By the solver's name and the problem. It also holds what lies outside the block.
    entries: dict[str, dict[Case, Entry]]
    # In the study's order.
    solvers: list[str]
    cases: list[Case]

    @cached_property
    def originals(self) -> dict[str, str]:
        """For each solver, the first of which it is a copy, or else itself.

        Copies have the same result on every seed of every problem, and on at least one problem
        that cannot be chance.
        """
        alike: dict[Hashable, list[str]] = defaultdict(list)
        originals = {}
        for name, own in self.entries.items():
            results = tuple(
                (case, identify_results(each.sample.runs, each.sample.single_results))
                for case, each in own.items()
            )
            earlier = (each for each in alike[results] if self._is_copy_somewhere(name, each))
            originals[name] = next(earlier, name)
            if originals[name] == name:
                alike[results].append(name)
        return originals

    @property
    def copies(self) -> dict[str, str]:
        """The solvers that are copies, each with the name of its original."""
        return {name: first for name, first in self.originals.items() if name != first}

    @cached_property
    def mean_ranks(self) -> dict[str, float]:
        """Each solver's mean rank by median score, best first. Copies take up one rank."""
        distinct = [name for name in self.solvers if name not in self.copies]
        scores = [[self.entries[name][case].score for name in distinct] for case in self.cases]
        ranks = np.mean([group_ranks([np.array(row)])[0] for row in scores], axis=0)
        own = dict(zip(distinct, ranks.tolist(), strict=True))
        in_order = sorted(self.solvers, key=lambda name: own[self.originals[name]])
        return {name: own[self.originals[name]] for name in in_order}

    @cached_property
    def comparisons(self) -> dict[Case, list[Comparison]]:
        """The tests on each problem that has few enough configurations to test all pairs."""
        return {
            case: compare_on(case, metric)
            for case, metric in self.metrics.items()
            if not compares_only_with_best(case)
        }

    @property
    def left_out(self) -> tuple[list[str], list[Case]]:
        """The solvers and the problems that have runs, but lie outside the block."""
        solvers, cases = set(self.solvers), set(self.cases)
        with_runs = dict.fromkeys(case for own in self.entries.values() for case in own)
        return (
            [name for name in self.entries if name not in solvers],
            [case for case in with_runs if case not in cases],
        )

    @cached_property
    def unequal_budgets(self) -> bool:
        """Whether the solvers of the block had unequal budgets on some problem."""
        return any(
            unequal_budgets([self.entries[name][case].sample for name in self.solvers])
            for case in self.cases
        )

    def samples(self, solver: str, cases: Sequence[Case]) -> list[Sample]:
        return [self.entries[solver][case].sample for case in cases]

    def count_runs(self, solvers: Sequence[str], cases: Sequence[Case]) -> int:
        """Return the number of runs. Those that serve under several names count once."""
        return sum(map(len, {each for name in solvers for each in self.samples(name, cases)}))

    def count_unproven(self, cases: Sequence[Case]) -> int:
        """Return on how many problems the best that is known stands in for the reference."""
        return sum(not self.criterion.is_proven(case) for case in cases)

    def curve(self, solver: str, cases: Sequence[Case]) -> RuntimeCurve:
        """Return the share of targets that a solver reaches on those problems, by evaluations."""
        return pool_gains([self.entries[solver][case].gains for case in cases])

    def _is_copy_somewhere(self, name: str, other: str) -> bool:
        return any(
            case.originals[each.sample] is case.originals[self.entries[other][case].sample]
            for case, each in self.entries[name].items()
        )


def hold_contest(criterion: Criterion, cases: Sequence[Case], histories: Histories) -> Contest:
    """Return the contest on a criterion. It has no solvers if the criterion applies to no run."""
    metrics = {case: metric for case in cases if (metric := criterion.metric(case))}
    samples = {case: case.by_variant(metric) for case, metric in metrics.items()}
    entries: dict[str, dict[Case, Entry]] = defaultdict(dict)
    for case, metric in metrics.items():
        for name, sample in samples[case].items():
            entries[name][case] = Entry(
                sample,
                metric.median_score(sample.scores(metric)),
                criterion.median_value(case, sample),
                find_gains(criterion, case, sample, histories),
            )
    solvers, shared = largest_block_or_single(samples)
    in_order = [name for name in entries if name in solvers]
    return Contest(criterion, metrics, dict(entries), in_order, shared)

"""Hold all that is known of a suite. The report, the terminal and Python users read it here."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from morap_dist.analysis.blocks import largest_block_or_single
from morap_dist.analysis.loading import load_cases, read_histories
from morap_dist.analysis.samples import Case, Sample
from morap_dist.analysis.suite.contest import Contest, hold_contest
from morap_dist.analysis.suite.criteria import CRITERIA
from morap_dist.analysis.suite.pairs import PairTest, compare_solvers
from morap_dist.util.errors import InputError, suggest_name

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader

_LOADED: "WeakKeyDictionary[ResultsReader, Suite]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Suite:
    """A study's runs over all its problems. A solver here is a label with its swept values."""

    cases: list[Case]
    # One for each criterion that applies to some run.
    contests: list[Contest]

    @cached_property
    def samples(self) -> dict[str, dict[Case, Sample]]:
        """The runs by solver and problem, those of the exact solver included."""
        samples: dict[str, dict[Case, Sample]] = defaultdict(dict)
        for case, own in self.samples_on.items():
            for name, sample in own.items():
                samples[name][case] = sample
        return dict(samples)

    @cached_property
    def samples_on(self) -> dict[Case, dict[str, Sample]]:
        """The same runs by problem and solver."""
        return {
            case: {
                naming.variant: each
                for each in case.samples
                for naming in each.configuration.namings
                if len(each)
            }
            for case in self.cases
        }

    @cached_property
    def timed(self) -> tuple[list[str], list[Case]]:
        """The solvers whose times can be compared, and the problems on which all of them ran."""
        solvers, cases = largest_block_or_single(self.samples_on)
        return [name for name in self.samples if name in solvers], cases

    @cached_property
    def pairs(self) -> dict[Contest, list[PairTest]]:
        """The tests between the solvers of each contest."""
        return {contest: compare_solvers(contest) for contest in self.contests}

    def contest(self, metric: str) -> Contest:
        """Return the contest on the criterion of that name, or raise InputError."""
        names = [each.name for each in CRITERIA]
        if metric not in names:
            raise InputError(f"Unknown metric '{metric}'. {suggest_name(str(metric), names)}")
        for contest in self.contests:
            if contest.criterion.name == metric:
                return contest
        others = "".join(f" Try '{each.criterion.name}'." for each in self.contests)
        raise InputError(f"No seeded solver of this study has a result for '{metric}'.{others}")


def load_suite(results: "ResultsReader") -> Suite:
    """Return the study as a suite. It is computed once for each opened folder."""
    if results not in _LOADED:
        cases, histories = load_cases(results, designs=False), read_histories(results)
        contests = [hold_contest(each, cases, histories) for each in CRITERIA]
        _LOADED[results] = Suite(cases, [each for each in contests if each.solvers])
    return _LOADED[results]

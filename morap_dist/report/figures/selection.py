"""Choose which of a problem's configurations its figures show. The tables show all."""

from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.report.figures.style import COLOURS

MOST_OF_A_KIND = 4


def select_samples(case: Case) -> dict[Sample, int]:
    """Return each configuration to draw, with the index of its colour and dash in all figures."""
    fronts = _select_varied(case.ranked(HYPERVOLUME), MOST_OF_A_KIND)
    singles = [
        each for each in case.ranked(case.single_metric) if each.configuration.single_objective
    ]
    singles = _select_varied(singles, min(MOST_OF_A_KIND, len(COLOURS) - len(fronts)))
    in_order = [each for kind in (fronts, singles) for each in case.samples if each in kind]
    return {sample: index for index, sample in enumerate(in_order)}


def select_front_samples(case: Case) -> dict[Sample, int]:
    """Return those of the selected configurations that seek a front."""
    selected = select_samples(case).items()
    return {each: colour for each, colour in selected if not each.configuration.single_objective}


def selection_note(case: Case) -> str:
    """Return the caption's note on configurations left out, or "" if all are drawn."""
    drawn, in_all = len(select_samples(case)), len(case.contenders(case.single_metric))
    if drawn == in_all:
        return ""
    return (
        f" Of {in_all} configurations {drawn} are drawn: the best with each label as far as there "
        "is room, then others evenly spaced down to the worst."
    )


def _select_varied(ranked: list[Sample], most: int) -> list[Sample]:
    """Choose up to `most`: the best of each label, then others evenly spaced from the worst up."""
    leaders: dict[str, Sample] = {}
    for sample in ranked:
        leaders.setdefault(sample.configuration.label, sample)
    chosen = list(leaders.values())[:most]
    worst_first = [each for each in reversed(ranked) if each not in chosen]
    room = most - len(chosen)
    spaced = spaced_indices(len(worst_first), room + 1)[:room]
    return chosen + [worst_first[index] for index in spaced]

"""Phrases that tables, captions and findings share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from morap_dist.util.formatting import join_names
from morap_dist.util.shares import format_upper_share

# A plot needs these phrases, and should not wait for SciPy.
if TYPE_CHECKING:
    from morap_dist.analysis.samples import Case, Sample


def quote_name(name: str) -> str:
    """Return a name for use in a sentence, in quotes if it has several words."""
    return f"“{name}”" if " " in name else name


def capitalise(name: str) -> str:
    """Make the first letter upper case and, unlike `str.capitalize`, leave the others alone."""
    return name[:1].upper() + name[1:]


def optimum_name(case: "Case") -> str:
    """Return what to call the best design: "optimum" only if that is proven."""
    return "optimum" if case.reference.optimum_proven else "best design known"


def gap_name(case: "Case") -> str:
    """Return the axis or column title for the values of `percent_gaps`."""
    return f"excess {case.minimised_label} (%)"


def gap_note(case: "Case") -> str:
    return f" The excess is that of a run's best {case.minimised_label} over the optimum's."


def reference_note(case: "Case") -> str:
    """Return the sentences that tell a caption's reader which reference was used."""
    return pooled_note([case]) or curve_note(case) or " The reference is the exact front."


def curve_note(case: "Case") -> str:
    """Return a sentence on the gap of a reference that samples a curve, or "" for any other."""
    if case.reference.gap is None or not case.reference.exact:
        return ""
    return (
        f" The exact front is a curve, which the reference's {len(case.reference.front.totals):,} "
        f"points cover to within {format_upper_share(case.reference.gap)} in every objective."
    )


def pooled_note(cases: Sequence["Case"]) -> str:
    """Return sentences that warn of unproven references, or "" if all are proven."""
    cases, note = list(dict.fromkeys(cases)), ""
    if pooled := [case for case in cases if not case.reference.exact]:
        note += (
            f" The reference{_on_problems(pooled, cases)} is the front pooled over this study's "
            "runs, not the exact front."
        )
    if unproven := [case for case in cases if not case.reference.optimum_proven]:
        note += f" The best design known stands in for the optimum{_on_problems(unproven, cases)}."
    return note


def own_solver_note(samples: Iterable["Sample"]) -> str:
    """Return a sentence on what the checkpoints of users' solvers hold, or "" if none is there."""
    from morap_dist.solvers.registry import BUILT_IN

    configurations = (each.configuration for each in samples)
    labels = dict.fromkeys(each.label for each in configurations if each.solver not in BUILT_IN)
    if not labels:
        return ""
    return (
        f" Before its end, a run of {join_names(list(map(quote_name, labels)), last='or')} is "
        "credited with every design that it has evaluated, whether it keeps it or not."
    )


def copies_note(case: "Case") -> str:
    """Return a sentence on the problem's configurations that are copies of others, or ""."""
    copies = {each.name: first.name for each, first in case.originals.items() if each is not first}
    if not copies:
        return ""
    return (
        f" Copies, which give the same result on every seed, count once in the correction, so the "
        f"{len(case.originals):,} configurations count as {len(case.originals) - len(copies):,}: "
        f"{list_copies(copies)}."
    )


def rank_copies_note(copies: Mapping[str, str]) -> str:
    """Return a sentence on the solvers that are ranked as one with another, or ""."""
    if not copies:
        return ""
    return (
        " Solvers that are the same on every problem share a rank, and count once in the test: "
        f"{list_copies(copies)}."
    )


def list_copies(copies: Mapping[str, str]) -> str:
    """Return words on the first copy and its original, with a count of the others."""
    (copy, original), *others = copies.items()
    more = f", and likewise {len(others):,} more" if others else ""
    return f"{quote_name(copy)} equals {quote_name(original)}{more}"


def reference_kinds(cases: Sequence["Case"]) -> str:
    """Return the `reference` cell of a table row that spans several problems."""
    return " and ".join(sorted({case.reference.kind for case in cases}))


def _on_problems(some: Sequence["Case"], cases: Sequence["Case"]) -> str:
    """Return " on" and the names of some problems, or "" if they are all of `cases`."""
    return "" if len(some) == len(cases) else f" on {join_names([case.name for case in some])}"

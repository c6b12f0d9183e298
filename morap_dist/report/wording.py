"""Phrases that tables, captions and findings share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from morap_dist.util.formatting import join_names

# A plot needs these phrases, and should not wait for SciPy.
if TYPE_CHECKING:
    from morap_dist.analysis.samples import Case


def quoted(name: str) -> str:
    """A name within a sentence. One of several words needs quotes to show where it ends."""
    return f"“{name}”" if " " in name else name


def capitalised(name: str) -> str:
    return name[:1].upper() + name[1:]


def optimum_name(case: "Case") -> str:
    return "optimum" if case.reference.optimum_proven else "best design known"


def gap_name(case: "Case") -> str:
    """What `percent_gaps` measures."""
    return f"excess {case.minimised} (%)"


def gap_note(case: "Case") -> str:
    return f" The excess is that of a run's best {case.minimised} over the optimum's."


def reference_note(case: "Case") -> str:
    return pooled_note([case]) or " The reference is the exact front."


def pooled_note(cases: Sequence["Case"]) -> str:
    """Empty where every front and optimum is proven."""
    cases, note = list(dict.fromkeys(cases)), ""
    if pooled := [case for case in cases if not case.reference.exact]:
        note += (
            f" The reference{_on(pooled, cases)} is the front pooled over this study's runs, not "
            "the exact front."
        )
    if unproven := [case for case in cases if not case.reference.optimum_proven]:
        note += f" The best design known stands in for the optimum{_on(unproven, cases)}."
    return note


def reference_kinds(cases: Sequence["Case"]) -> str:
    """For the `reference` column of a table that spans problems."""
    return " and ".join(sorted({case.reference.kind for case in cases}))


def _on(some: Sequence["Case"], cases: Sequence["Case"]) -> str:
    return "" if len(some) == len(cases) else f" on {join_names([case.name for case in some])}"

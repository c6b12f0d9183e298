"""Give each contender the one short name that sentences, tables, figures and MLflow show."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from morap_dist.analysis.settings import drop_idle
from morap_dist.results.manifest import ON_TRUST, StudyRecord
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.formatting import Name, format_setting

# Names are abbreviated only if one is longer than this, and then all alike.
_LONGEST_IN_FULL = 24
# The value of a setting with an empty abbreviation explains itself.
_ABBREVIATIONS = {
    **{"population": "pop", "generations": "gen", "max_evaluations": "evals", "islands": "isl"},
    **{"mutation_rate": "mut", "crossover_rate": "cross", "migration_interval": "every"},
    **dict.fromkeys(("topology", "crossover", "mutation"), ""),
}


class NameParts(NamedTuple):
    """What a contender's name is made of."""

    # Its label or solver, or "" if it is known by its settings alone.
    who: str
    settings: Mapping[str, Any]
    # Whether its figures are taken on trust, which no new name may hide.
    on_trust: bool = False


def name_variants(record: StudyRecord, renames: Mapping[str, str] | None = None) -> dict[str, Name]:
    """Return the `Name` of each variant of a study. `renames` adds to those of the study."""
    parts: dict[str, NameParts] = {}
    for each in record.configurations:
        for naming in (naming for naming in each.namings if naming.variant not in parts):
            effective = drop_idle(each)
            shown = {name: effective[name] for name in naming.swept if name in effective}
            parts[naming.variant] = NameParts(
                naming.label, shown, naming.variant.endswith(ON_TRUST)
            )
    return shorten_names(parts, record.names | dict(renames or {}))


def shorten_names(parts: Mapping[str, NameParts], renames: Mapping[str, str]) -> dict[str, Name]:
    """Return a `Name` for each full name. Two never read alike.

    `renames` replaces a whole name, a label, a setting's name, or a setting with its value.

    >>> parts = {
    ...     f"nsga2 population={size} topology=ring": NameParts(
    ...         "nsga2", {"population": size, "topology": "ring"}
    ...     )
    ...     for size in (50, 100)
    ... }
    >>> [each.short for each in shorten_names(parts, {"population": "N"}).values()]
    ['N=50 ring', 'N=100 ring']
    """
    is_long = any(len(each) > _LONGEST_IN_FULL for each in parts)
    words = (_ABBREVIATIONS if is_long else {}) | dict(renames)
    shares_label = is_long and len({each.who for each in parts.values()}) == 1
    values = defaultdict(list)
    for name, value in (item for each in parts.values() for item in each.settings.items()):
        values[name].append(value)
    texts = {name: format_distinctly(own, format_setting) for name, own in values.items()}

    def shorten(who: str, settings: Mapping[str, Any]) -> str:
        shown = [] if shares_label and settings else [renames.get(who, who)]
        for name, value in settings.items():
            word, text = words.get(name, name), texts[name][repr(value)]
            shown.append(renames.get(f"{name}={text}") or (f"{word}={text}" if word else text))
        return " ".join(filter(None, shown))

    short = {
        full: (renames.get(full) or shorten(own.who, own.settings)) + ON_TRUST * own.on_trust
        for full, own in parts.items()
    }
    # Of those that differ only in settings without effect, the first keeps the short name.
    firsts = set({(repr(parts[full]), short[full]): full for full in reversed(short)}.values())
    uses = Counter(short[full] for full in firsts)
    return {
        full: Name.of(full, text if full in firsts and uses[text] == 1 else full)
        for full, text in short.items()
    }

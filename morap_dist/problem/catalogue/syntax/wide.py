"""Wide tables, with a row for each subsystem and a set of columns for each component type."""

import re
from collections import Counter, defaultdict
from functools import lru_cache
from itertools import product

from morap_dist.problem.catalogue.cells import Origin, Row, is_blank, label, refuse_large
from morap_dist.problem.catalogue.columns import FAILURES
from morap_dist.problem.catalogue.headers import parse_header, plain_name
from morap_dist.problem.catalogue.units import is_time_unit, parse_unit
from morap_dist.problem.size_limits import MAX_TABLE_COLUMNS
from morap_dist.util.errors import InputError, short_repr

_KIND = r"(?:(?:type|choice|option|component|alternative|alt|model|part)[ _]*)?"
_TAG = r"(?P<tag>\d+|[^\W_]+)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"(?P<stem>.+?) *\((?P<tag>[^()]+)\)(?P<unit>)",
        rf"(?P<stem>.+?)[ _.#:-]*{_KIND}(?P<tag>\d+)(?P<unit> *[(\[].*)?",
        rf"(?P<stem>.+?)[ _.#:-]+{_KIND}{_TAG}(?P<unit> *[(\[].*)?",
        rf"{_KIND}{_TAG}[ _.:-]+(?P<stem>.+)(?P<unit>)",
    )
]
# For each component type, the position of each of its columns.
Groups = dict[str, dict[str, int]]


@lru_cache(maxsize=4 * MAX_TABLE_COLUMNS)
def split_header(header: str) -> tuple[tuple[str, str], ...]:
    """List the readings of a header as a column's name and a type, as in r1, Cost B or A weight."""
    matches = [form.fullmatch(header[:100]) for form in _FORMS]
    return tuple((each["stem"] + (each["unit"] or ""), each["tag"]) for each in matches if each)


def to_long_form(
    headers: list[str], above: Row, rows: list[Row], origin: Origin
) -> tuple[list[str], list[Row]]:
    """Return headers and rows with one row for each component type. A long table is unchanged."""
    stems, groups = _group_columns(headers, above)
    names = {name: stems[at] for group in groups.values() for name, at in group.items()}
    # Two reliabilities with one cost are more likely two estimates than two types.
    if len(names) < 2 or not _are_types(list(groups)):
        return headers, rows
    for (tag, group), (name, stem) in product(groups.items(), names.items()):
        # The figures of all the types go into one column, so they must share its unit.
        if name not in group or parse_unit(stems[group[name]]) != parse_unit(stem):
            raise InputError(
                f"{origin.file}: component type {short_repr(tag)} has the column "
                f"{short_repr(headers[min(group.values())])} but none for {short_repr(stem)}. Give "
                "every type the same columns and units, or choose one under [columns]."
            )
    shared = sorted({*range(len(headers))}.difference(*map(dict.values, groups.values())))
    refuse_large(origin.file, 0, 0, len(rows) * len(groups) * (len(shared) + len(names)))
    long_rows = []
    for number, row in enumerate(rows, start=1):
        # If no other column could name the subsystems, they are numbered.
        common = [row.cell(at) for at in shared] or [str(number)]
        types = {tag: [row.cell(group[name]) for name in names] for tag, group in groups.items()}
        given = [t for t in types if not all(is_blank(c) or c in (0, "0") for c in types[t])]
        long_rows += [Row(row.number, [*common, *types[t], t]) for t in given or [*types][:1]]
    named = any(parse_header(stem).meaning == "component" for stem in names.values())
    titles = [headers[at] for at in shared] or ["subsystem"]
    return [*titles, *names.values(), "" if named else "component"], long_rows


def _group_columns(headers: list[str], above: Row) -> tuple[list[str], Groups]:
    """Return the headers without their types, and each type's columns.

    A type is named in the header of its failure data, or else the headers just repeat for it.
    """
    # pandas numbers a repeated header, and what such a header ends in is a unit and no type.
    originals = set(headers)
    headers = [own if (own := re.sub(r"\.\d+$", "", h)) in originals else h for h in headers]
    single = (header for header, count in Counter(headers).items() if count == 1)
    found = ([tag for stem, tag in split_header(each) if _is_failure(stem)] for each in single)
    tags = {each[0] for each in found if each}
    pairs = [next((p for p in split_header(h) if p[1] in tags), (h, "")) for h in headers]
    stems, counts = [stem for stem, _ in pairs], Counter(plain_name(stem) for stem, _ in pairs)
    whole = [stem for stem, header in zip(stems, headers, strict=True) if _is_failure(header)]
    repeated = any(counts[plain_name(stem)] > 1 for stem in whole)
    by_tag = all(tag for stem, tag in pairs if _is_failure(stem))
    # Beside r, a header r2 is a further type, but "Field MTBF" beside MTBF is an estimate.
    numbered = by_tag or all(map(str.isdecimal, tags))
    if whole and not (repeated and numbered):
        return stems, {}
    groups: Groups = defaultdict(dict)
    seen = Counter[str]()
    for at, (stem, tag) in enumerate(pairs):
        seen[name := plain_name(stem)] += 1
        if tag if by_tag else name and counts[name] > 1:
            groups[tag if by_tag else str(seen[name])][name] = at
    if all(map(str.isdecimal, groups)):
        groups = {tag: groups[tag] for tag in sorted(groups, key=int)}
    titles = [label(above.cell(min(group.values()))) for group in groups.values()]
    if not by_tag and len({*titles} - {""}) == len(groups):
        groups = dict(zip(titles, groups.values(), strict=True))
    return stems, groups


def _is_failure(header: str) -> bool:
    return parse_header(header).meaning in FAILURES


def _are_types(tags: list[str]) -> bool:
    """Return whether the words that tell groups of columns apart can name component types.

    A unit cannot, as in "MTBF (h)" and "MTBF (years)". Nor can a word that only one group has.
    """
    if len(tags) == 1:
        return tags[0].isdecimal() or tags[0] == "A"
    units = (t for t in tags if parse_unit(t).percent or (t[1:] and is_time_unit(t)))
    totals = {"total", "each", "unit"} & {tag.lower() for tag in tags}
    return not totals and all(map(str.isdecimal, units))

"""Wide tables, with a row for each subsystem and a set of columns for each component type."""

import re
from collections import Counter
from functools import lru_cache

from morap_dist.problem.catalogue.cells import Cell, Origin, Row, is_blank, label, refuse_large
from morap_dist.problem.catalogue.columns import FAILURES
from morap_dist.problem.catalogue.headers import parse_header
from morap_dist.problem.catalogue.units import is_time_unit, parse_unit
from morap_dist.problem.size_limits import MAX_TABLE_COLUMNS
from morap_dist.util.errors import InputError, short_repr

_KIND = r"(?:(?:type|choice|option|component|alternative|alt|model|part)[ _]*)?"
_TAG = r"(?P<tag>\d+|[^\W_]+)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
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
    as_written, headers = headers, _without_repeat_numbers(headers)
    failures = Counter(
        each.meaning for each in map(parse_header, headers) if each.meaning in FAILURES
    )
    repeated = max(failures.values(), default=0) > 1
    if failures and not repeated:
        return as_written, rows
    groups = _repeated_groups(headers, above) if repeated else _tagged_groups(headers)
    stems = list(dict.fromkeys(stem for group in groups.values() for stem in group))
    # Two reliabilities with one cost are more likely two estimates than two types.
    if len(stems) < 2 or not _are_types(list(groups)):
        return as_written, rows
    _refuse_uneven(groups, stems, headers, origin)
    grouped = {at for group in groups.values() for at in group.values()}
    shared = [at for at in range(len(headers)) if at not in grouped]
    count = len(rows) * len(groups)
    refuse_large(origin.file, 0, 0, count * (len(shared) + len(stems)))
    long_rows = []
    for number, row in enumerate(rows, start=1):
        # If no other column could name the subsystems, they are numbered.
        common = [row.cell(at) for at in shared] or [str(number)]
        types = {tag: [row.cell(group[stem]) for stem in stems] for tag, group in groups.items()}
        present = [tag for tag, cells in types.items() if not all(map(_is_nothing, cells))]
        for tag in present or list(types)[:1]:
            long_rows.append(Row(row.number, [*common, *types[tag], tag]))
    named = any(parse_header(stem).meaning == "component" for stem in stems)
    titles = [_title(groups, stem, headers, origin) if repeated else stem for stem in stems]
    common_titles = [headers[at] for at in shared] or ["subsystem"]
    return [*common_titles, *titles, "" if named else "component"], long_rows


def _are_types(tags: list[str]) -> bool:
    """Return whether the words that tell groups of columns apart can name component types.

    A unit cannot, as in "MTBF (h)" and "MTBF (years)". Nor can a word that only one group has.
    """
    if len(tags) == 1:
        return tags[0].isdecimal() or tags[0] == "A"
    totals = not {"total", "each", "unit"}.isdisjoint(tag.lower() for tag in tags)
    return not totals and not any(
        parse_unit(tag).percent or (tag[1:] and not tag.isdecimal() and is_time_unit(tag))
        for tag in tags
    )


def _title(groups: Groups, stem: str, headers: list[str], origin: Origin) -> str:
    """Return the header that the types share for one column, which must be in one unit."""
    titles = [
        headers[group[stem]].removesuffix(f"({tag})").strip() for tag, group in groups.items()
    ]
    meaning = parse_header(titles[0]).meaning or ""
    for title in titles if meaning in FAILURES else ():
        if parse_unit(title, meaning) != parse_unit(titles[0], meaning):
            raise InputError(
                f"{origin.file}: the columns {short_repr(titles[0])} and {short_repr(title)} may "
                "differ in their units. Head them alike, or choose one under [columns]."
            )
    return titles[0]


def _is_nothing(cell: Cell) -> bool:
    return is_blank(cell) or cell in (0, "0")


def _without_repeat_numbers(headers: list[str]) -> list[str]:
    """Strip the numbers of repeated headers, as in r, c, r.1, c.1 (pandas) or r, c, r2, c2."""
    names = {parse_header(header).name for header in headers}
    plain = []
    for header in headers:
        stems = [
            s for s, tag in split_header(header) if tag.isdigit() and parse_header(s).name in names
        ]
        plain.append(stems[0] if stems else header)
    return plain


def _tagged_groups(headers: list[str]) -> Groups:
    """Group the columns by the component type that each header names, as in r1, c1, r2, c2."""
    found = []
    for header in headers:
        found += [
            tag for stem, tag in split_header(header) if parse_header(stem).meaning in FAILURES
        ][:1]
    if all(tag.isdecimal() for tag in found):
        found.sort(key=int)
    groups: Groups = {tag: {} for tag in found}
    spelling: dict[str, str] = {}
    for at, header in enumerate(headers):
        for stem, tag in [each for each in split_header(header) if each[1] in groups][:1]:
            groups[tag][spelling.setdefault(stem.lower(), stem)] = at
    return groups


def _repeated_groups(headers: list[str], above: Row) -> Groups:
    """Group headers that repeat for each type, which is named above them or in brackets."""
    positions: dict[str, list[int]] = {}
    for at, header in enumerate(headers):
        positions.setdefault(parse_header(header).name, []).append(at)
    repeated = {name: ats for name, ats in positions.items() if name and len(ats) > 1}
    count = max(map(len, repeated.values()), default=0)
    groups = [{n: ats[i] for n, ats in repeated.items() if i < len(ats)} for i in range(count)]
    starts = [min(group.values()) for group in groups]
    for tags in (
        [label(above.cell(at)) for at in starts],
        [headers[at].rpartition("(")[2].rstrip(")") for at in starts if "(" in headers[at]],
    ):
        if len(set(tags) - {""}) == count:
            return dict(zip(tags, groups, strict=True))
    return {str(number): group for number, group in enumerate(groups, start=1)}


def _refuse_uneven(groups: Groups, stems: list[str], headers: list[str], origin: Origin) -> None:
    for tag, group in groups.items():
        if lacking := [stem for stem in stems if stem not in group]:
            present = headers[min(group.values())] if group else tag
            raise InputError(
                f"{origin.file}: component type {short_repr(tag)} has the column "
                f"{short_repr(present)} but none for {short_repr(lacking[0])}. Give every type the "
                "same columns."
            )

"""Give a table's columns their standard names, and see that none is missing or misspelt."""

import logging
from difflib import get_close_matches

from morap_dist.problem.catalogue.cells import Origin, Row, label
from morap_dist.problem.catalogue.headers import (
    AMBIGUOUS,
    EVERYDAY,
    FAILURES,
    REPAIR,
    RESERVED,
    RULES,
    WEIBULL,
    Header,
    parse_header,
    plain_name,
)
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.problem.redundancy.registry import KIND_SPELLINGS
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import InputError, short_repr

log = logging.getLogger(__name__)

# Misspelt, one of these would be passed over, and its default would hold.
_OPTIONAL = (*RULES, "shape", "mission_time")
_MISSPELT = 0.85
# In a parts list, these may group parts that are all needed rather than types to choose from.
_GROUPINGS = ("assembly", "baugruppe", "block", "group", "module", "station")


def name_columns(
    texts: list[str], rows: list[Row], origin: Origin, wanted: set[str], file: ProblemFile
) -> Table:
    """Build a table from header texts and rows. Columns with a name in `wanted` keep it."""
    headers = [parse_header(text) for text in texts]
    columns = [Column(text, [row.cell(at) for row in rows]) for at, text in enumerate(texts)]
    for at, header in enumerate(headers):
        if header.name in EVERYDAY and not _suits(header, columns[at]):
            headers[at] = Header(header.text, "", None, 0)
    claims = _claims(headers, wanted)
    modelled = _modelled(set(claims), wanted, file)
    if modelled.isdisjoint(("weibull_scale", "availability", "unavailability")):
        _require_failures(claims, headers, origin)
    _require_subsystem(claims, headers, origin)
    _refuse_misspelt([each for each in headers if each.name not in wanted], origin)
    named = {}
    for name, (at, *others) in claims.items():
        guessed = headers[at].name in (*EVERYDAY, *_GROUPINGS) and headers[at].name != name
        if guessed or (others and name == "subsystem"):
            log.warning(f"note: {origin.file}: {short_repr(texts[at])} is read as {name}.")
        rivals = () if name in ("subsystem", "component") else tuple(texts[o] for o in others)
        named[name] = Column(texts[at], columns[at].cells, rivals)
    aliases = {headers[ats[0]].name: name for name, ats in claims.items()}
    return Table(origin, [row.number for row in rows], named, aliases, modelled)


def _modelled(present: set[str], wanted: set[str], file: ProblemFile) -> frozenset[str]:
    """Return the columns of the further models that this problem reads as such."""
    names = {"standby_failure_rate", *({"common_cause"} - wanted)}
    if present.isdisjoint(FAILURES) or wanted.isdisjoint(WEIBULL):
        names.update(WEIBULL)
    if "availability" in map(plain_name, file.objectives[:1]):
        names.update(REPAIR)
    if "demand" in file.model_fields_set or {"demand", "capacity"} <= present - (
        {"demand"} & wanted
    ):
        names.update(("demand", "capacity"))
    return frozenset(names & present)


def _suits(header: Header, column: Column) -> bool:
    """Return whether a column's cells suit the rule that its everyday header may stand for."""
    if header.meaning == "redundancy":
        return any(label(cell).lower() in KIND_SPELLINGS for cell in set(column.cells))
    return column.mostly_numbers


def _claims(headers: list[Header], wanted: set[str]) -> dict[str, list[int]]:
    """Return, for each column name, the positions of the headers that claim it, the best first.

    A header keeps its own name if another has the standard one, or if only its own is used.
    """
    present = {header.name for header in headers}
    required = {"subsystem", *wanted}
    if present.isdisjoint(FAILURES):
        required.update(FAILURES)
    claims: dict[str, list[int]] = {}
    for at, header in enumerate(headers):
        name, meaning = header.name, header.meaning
        if meaning and meaning != name:
            superseded = meaning in present or (meaning in FAILURES and meaning not in required)
            if not superseded and (meaning in required or name not in wanted):
                name = meaning
            elif meaning in RESERVED and name not in wanted:
                continue
        if name:
            claims.setdefault(name, []).append(at)
    return {name: sorted(ats, key=lambda at: headers[at].rank) for name, ats in claims.items()}


def _require_failures(claims: dict[str, list[int]], headers: list[Header], origin: Origin) -> None:
    if not claims.keys().isdisjoint(FAILURES):
        return
    for header in headers:
        if header.name.rstrip("_0123456789") in AMBIGUOUS:
            raise InputError(
                f"{origin.file}: the column {short_repr(header.text)} means reliability to some "
                "and failure probability to others: rename it to reliability or "
                "failure_probability."
            )
    fix = "Name one reliability, failure_probability or failure_rate."
    if not claims.keys() & {header.meaning for header in headers}:
        fix = "Start the table with a header, such as subsystem,reliability,cost."
    raise _missing_column_error("reliability", headers, origin, fix)


def _require_subsystem(claims: dict[str, list[int]], headers: list[Header], origin: Origin) -> None:
    if "subsystem" in claims:
        return
    fix = "Add one. Rows with the same subsystem are the component types to choose from."
    if headers[0].text and headers[0].meaning in (None, "component"):
        first = short_repr(headers[0].text)
        fix = f"If {first} names the subsystems, rename it to subsystem. If not, add one."
    raise _missing_column_error("subsystem", headers, origin, fix)


def _missing_column_error(name: str, headers: list[Header], origin: Origin, fix: str) -> InputError:
    found = ", ".join(short_repr(header.text) for header in headers[:12] if header.text)
    unknown = {header.name: header.text for header in headers if not header.meaning}
    for close in get_close_matches(name, unknown, n=1, cutoff=_MISSPELT):
        fix = f"If {short_repr(unknown[close])} means that, rename it to {name}."
    return InputError(f"{origin.file}: there is no {name} column among {found}. {fix}")


def _refuse_misspelt(headers: list[Header], origin: Origin) -> None:
    for header in (each for each in headers if not each.meaning):
        for close in get_close_matches(header.name, _OPTIONAL, n=1, cutoff=_MISSPELT):
            raise InputError(
                f"{origin.file}: the column {short_repr(header.text)} is not known. Did you mean "
                f"'{close}'? If not, give it a name less like that."
            )

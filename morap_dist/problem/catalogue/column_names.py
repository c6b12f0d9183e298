"""Give a table's columns their standard names, by the user's choices first and then by guess."""

import re
from dataclasses import replace

from morap_dist.problem.catalogue.cells import label
from morap_dist.problem.catalogue.choices import MULTIPLIES, Choices
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import (
    EVERYDAY,
    FAILURES,
    MODELS,
    REPAIR,
    RESERVED,
    UNIT_WORD,
    WEIBULL,
    Header,
    is_count,
    parse_header,
    plain_name,
)
from morap_dist.problem.catalogue.syntax.layout import Layout
from morap_dist.problem.catalogue.table import Account, Table
from morap_dist.problem.catalogue.units import parse_unit
from morap_dist.problem.redundancy.registry import KIND_SPELLINGS
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import InputError, short_repr

# In a parts list, these may group parts that are all needed rather than types to choose from.
_GROUPINGS = ("assembly", "baugruppe", "block", "group", "module", "station")
_SHAPES = (
    *("beta", "β", "slope", "shape", "shape_parameter", "shape_factor"),
    *("shape_beta", "shape_β", "beta_shape", "β_shape"),
)
_SCALES = ("scale", "scale_parameter", "alpha", "α", "theta", "θ")
_REPAIR_HOURS = re.compile(r"r\W+(?:h|hrs?|hours?)\b.*")
_CAPACITIES = ("rating", "output", "throughput", "rated_output", "rated_power", "flow")


def name_columns(layout: Layout, choices: Choices, wanted: set[str], file: ProblemFile) -> Table:
    """Build a table from headers and rows. Columns with a name in `wanted` keep it."""
    texts, rows = layout.headers, layout.rows
    columns = [Column(text, [row.cell(at) for row in rows]) for at, text in enumerate(texts)]
    account = Account(columns, layout.left_out)
    chosen = _chosen_positions(choices, texts, account)
    headers = [_read_header(column, file) for column in columns]
    for at, header in enumerate(headers):
        if texts[at] in account.roles or at in chosen.values():
            headers[at] = Header(header.text, "", None, 0)
    _add_meanings(headers, columns, set(chosen), wanted, file)
    _join_failure_columns(headers, columns, wanted)
    claims = _claims(headers, wanted, set(chosen))
    table = Table(layout.origin, [row.number for row in rows], {}, {}, choices, account)
    for name, at in chosen.items():
        choice = choices.columns[name]
        table.columns[name] = replace(columns[at], chosen=True, unit=choice.unit, per=choice.per)
        table.aliases[plain_name(texts[at])] = name
    for name, (at, *others) in claims.items():
        if _is_overridden(table, name, columns[at]):
            account.roles.update(
                {texts[each]: "replaced under [columns]" for each in (at, *others)}
            )
            continue
        guessed = headers[at].name in (*EVERYDAY, *_GROUPINGS) and headers[at].name != name
        if guessed or headers[at].rank < 0 or (others and name == "subsystem"):
            table.note(f"{short_repr(texts[at])} is read as {name}.")
        rivals = () if name in ("subsystem", "component") else tuple(texts[o] for o in others)
        table.columns[name] = Column(texts[at], columns[at].cells, rivals)
        table.aliases[headers[at].name] = name
    modelled = _modelled(set(table.columns), wanted - set(chosen), file)
    timed = file.mission_time is not None or "mission_time" in table.columns
    return replace(table, modelled=modelled, has_mission_time=timed)


def seeks_availability(file: ProblemFile) -> bool:
    return "availability" in map(plain_name, file.objectives[:1])


def _chosen_positions(choices: Choices, texts: list[str], account: Account) -> dict[str, int]:
    """Return the position of each chosen column, and record those that have another role."""
    chosen = {
        name: choices.require(name, c.header, texts)[0] for name, c in choices.columns.items()
    }
    others = [("ignore", header, "ignored under [columns]") for header in choices.ignore]
    others += [("factors", header, MULTIPLIES) for header in choices.factors]
    for key, header, role in others:
        for at in choices.require(key, header, texts):
            if at in chosen.values():
                raise InputError(
                    f"{choices.place}: columns: {short_repr(header)} is both named and listed "
                    f"under {key}. Keep one."
                )
            account.roles[texts[at]] = role
    return chosen


def _read_header(column: Column, file: ProblemFile) -> Header:
    """Parse a header, and drop a meaning that the cells below it do not suit."""
    header = parse_header(column.header)
    if header.name in EVERYDAY:
        if header.meaning == "redundancy":
            suits = any(label(cell).lower() in KIND_SPELLINGS for cell in set(column.cells))
        else:
            suits = column.mostly_numbers
        return header if suits else Header(header.text, "", None, 0)
    if (
        column.is_text
        and (header.meaning in MODELS or UNIT_WORD.search(header.name))
        and header.meaning not in (None, "subsystem", "component")
    ):
        return Header(header.text, "", None, 0)
    # Quantities that are written as words are refused, and not passed over.
    worded = column.is_text and is_count(header, surely=True) and not UNIT_WORD.search(header.name)
    if file.rows == "parts" and is_count(header) and (column.mostly_numbers or worded):
        return header._replace(meaning="quantity", rank=0 if "q" in header.name else -1)
    return header


def _add_meanings(
    headers: list[Header],
    columns: list[Column],
    chosen: set[str],
    wanted: set[str],
    file: ProblemFile,
) -> None:
    """Give meanings to the headers that have one only beside certain others, such as β beside η."""

    def has(*names: str) -> bool:
        return not {*chosen, *(header.meaning for header in headers)}.isdisjoint(names)

    def assign(meaning: str, spellings: tuple[str, ...] = ()) -> None:
        for at, header in enumerate(headers):
            if not header.name or header.name in wanted or not columns[at].mostly_numbers:
                continue
            qualified = header.hint == meaning and not parse_unit(header.text, meaning).unknown
            if header.name in spellings or (qualified and not header.meaning):
                headers[at] = Header(header.text, header.name, meaning, -1)

    for at, header in enumerate(headers):
        if header.meaning == "standby_failure_rate" and not has(*FAILURES, "weibull_scale"):
            # A word such as "warm" or "storage" in its brackets may mean anything.
            if (plain := parse_header(plain_name(header.text))).meaning == "failure_rate":
                headers[at] = plain._replace(text=header.text)
        # In power engineering, "r (h)" beside a rate is the repair time.
        elif header.name == "r" and has(*FAILURES[2:]) and _REPAIR_HOURS.fullmatch(header.text):
            headers[at] = Header(header.text, header.name, "mttr", -1)
    for name in ("failure_rate", "mtbf", "reliability"):
        if not has(*FAILURES):
            assign(name)
    for name in ("mttr", "standby_failure_rate", *WEIBULL):
        if not has(name):
            assign(name)
    shaped = has("weibull_shape") or any(each.name in _SHAPES for each in headers)
    if shaped and not has(*FAILURES, "weibull_scale"):
        assign("weibull_scale", _SCALES if has("weibull_shape", "shape") else _SCALES[:2])
    if has("weibull_scale") and not has("weibull_shape"):
        # Beside rates, the plain name keeps its Erlang meaning.
        assign(
            "weibull_shape", tuple(n for n in _SHAPES if n != "shape" or not has("failure_rate"))
        )
    if "demand" in file.model_fields_set and not has("capacity"):
        assign("capacity", _CAPACITIES)
    for at, header in enumerate(headers):
        # Alone, eta is as likely an efficiency, and demand a resource.
        lone_scale = header.meaning == "weibull_scale" and not has("weibull_shape")
        lone_demand = header.meaning == "demand" and not has("capacity")
        no_demand = not has("demand") and "demand" not in file.model_fields_set
        # Where nothing is repaired, mu or crews may be anything, and keeps its own name.
        unrepaired = header.meaning in REPAIR and header.meaning != "mttr" and has(*FAILURES)
        if (
            (unrepaired and not seeks_availability(file))
            or (lone_scale and has(*FAILURES))
            or lone_demand
            or (header.meaning == "capacity" and no_demand)
        ):
            headers[at] = header._replace(meaning=None)


def _join_failure_columns(headers: list[Header], columns: list[Column], wanted: set[str]) -> None:
    """Let a column such as FIT stand beside a plain reliability, if it fills only its gaps."""
    plain = [columns[at].blanks for at, header in enumerate(headers) if header.name in FAILURES]
    for at, header in enumerate(headers):
        if header.meaning in FAILURES and header.name not in {*FAILURES, *wanted} and plain:
            filled = ~columns[at].blanks
            if filled.any() and all(blanks[filled].all() for blanks in plain):
                headers[at] = header._replace(name=header.meaning)


def _claims(headers: list[Header], wanted: set[str], chosen: set[str]) -> dict[str, list[int]]:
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
            superseded = superseded or (meaning in chosen and name in wanted)
            if not superseded and (meaning in required or name not in wanted):
                name = meaning
            elif meaning in (*RESERVED, *MODELS) and name not in wanted:
                continue
        if name:
            claims.setdefault(name, []).append(at)
    return {name: sorted(ats, key=lambda at: headers[at].rank) for name, ats in claims.items()}


def _is_overridden(table: Table, name: str, column: Column) -> bool:
    """Return whether the user chose another column for this one's job, in any of its rows."""
    if name in table.choices.columns:
        return True
    lives = (*FAILURES, "weibull_scale")
    chosen = [each for each in table.choices.columns if each in lives and name in lives]
    return any((~table.blanks(each) & ~column.blanks).any() for each in chosen)


def _modelled(present: set[str], wanted: set[str], file: ProblemFile) -> frozenset[str]:
    """Return the columns of the further models that this problem reads as such."""
    names = {"standby_failure_rate", *({"common_cause"} - wanted)}
    if present.isdisjoint(FAILURES) or wanted.isdisjoint(WEIBULL) or set(WEIBULL) <= present:
        names.update(WEIBULL)
    if seeks_availability(file):
        names.update(REPAIR)
    by_column = {"demand", "capacity"} <= present and "demand" not in wanted
    if by_column or "demand" in file.model_fields_set:
        names.update(("demand", "capacity"))
    if file.rows == "parts":
        names.add("quantity")
    return frozenset(names & present)

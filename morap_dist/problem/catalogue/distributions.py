"""Read a column that names each row's life distribution, and Weibull lives given by a rate."""

import math
import re
from dataclasses import replace

import numpy as np

from morap_dist.problem.catalogue.cells import is_blank, label
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import FAILURES, WEIBULL, parse_header
from morap_dist.problem.catalogue.lifetimes import duration_column, mission_clock, rate_column
from morap_dist.problem.catalogue.table import Table
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import InputError, short_repr

_FAMILIES = {
    "weibull": re.compile(r"weib|wbl"),
    "exponential": re.compile(r"^e(?:x|ks|s)p(?:o|\b)|^constant|^cfr|^random"),
    "erlang": re.compile(r"erlang|gamma"),
    "other": re.compile(r"log.?n|^normal|gauss|gumbel|rayleigh|logistic\b|birnbaum"),
}
_DISTRIBUTION = re.compile(
    r"distribu(?:tion|ci|z|ç)|verteilung|(?:^|_)(?:dist|law|loi|(?:life|failure)_model)(?:_|$)"
)
# Under any other header, only such a word shows that a column names distributions.
_PLAIN_NAME = re.compile(r"(?:\dp?[ -])?(?:weib|wbl|exponen|erlang|log.?norm).*|exp\.?|gamma")
_SHAPE = re.compile(r"(?:shape|beta|β|slope|form)(?:_.*)?|b")
_SCALE = re.compile(r"(?:scale|eta|η|alpha|α|theta|θ)(?:_.*)?")
_LOCATION = re.compile(r"(?:weibull_)?(?:location|gamma|γ|threshold|t0|failure_free)(?:_.*)?")
# Below this shape, the ratio of mean life to scale is past any float.
_LEAST_SHAPE = 0.01


def read_distributions(table: Table, wanted: set[str]) -> Table:
    """Return the table with every Weibull life as weibull_shape and weibull_scale alone."""
    source = _distribution_column(table, wanted)
    if source is not None:
        weibull = _weibull_rows(table, source)
        table.account.roles[source.header] = "names the life distribution"
        table = table.without(n for n, c in table.columns.items() if c.header == source.header)
    elif table.gives("weibull_shape") and not table.gives("weibull_scale"):
        weibull = ~table.blanks("weibull_shape") & ~_stated(table)
    else:
        weibull = np.zeros(len(table.row_numbers), bool)
    if weibull.any():
        table = _with_weibull_lives(table, weibull, wanted)
    if table.gives("weibull_scale"):
        _refuse_location(table, wanted)
    elif table.gives("weibull_shape"):
        table = replace(table, modelled=table.modelled - {"weibull_shape"})
    return table


def _distribution_column(table: Table, wanted: set[str]) -> Column | None:
    if "distribution" in table.choices.columns:
        return table.columns["distribution"]
    naming = [table.columns[n].header for n in ("subsystem", "component") if n in table.columns]
    for column in table.account.columns:
        name = parse_header(column.header).name
        if not column.is_text or name in wanted or column.header in table.account.roles:
            continue
        words = {label(cell).lower() for cell in set(column.cells) if not is_blank(cell)}
        headed = _DISTRIBUTION.search(name) and "mode" not in name.split("_")
        if column.header == naming[0] or not (headed or any(map(_PLAIN_NAME.fullmatch, words))):
            continue
        families = {_family(word) for word in words}
        if None not in families or "weibull" in words or (headed and families != {None}):
            return column
        if headed and any(map(table.gives, FAILURES[2:])):
            table.note(
                f"{short_repr(column.header)} names no known life distribution, and is not used. "
                "If it holds distributions, write them as Weibull, exponential or Erlang."
            )
    return None


def _family(word: str) -> str | None:
    return next((name for name, pattern in _FAMILIES.items() if pattern.search(word)), None)


def _stated(table: Table) -> Flags:
    """Mark the rows that state their chance for the mission, which holds for any distribution."""
    return ~(table.blanks("reliability") & table.blanks("failure_probability"))


def _weibull_rows(table: Table, source: Column) -> Flags:
    """Mark the Weibull lives, and refuse a distribution that has no model."""
    words = ["" if is_blank(cell) else label(cell).lower() for cell in source.cells]
    families = np.array([_family(word) or "other" if word else "" for word in words])
    shapes = table.numbers("shape", blank=np.nan) if table.gives("shape") else np.nan
    stated = _stated(table)
    for wrong, cause in (
        (families == "other", "is not supported. Give that row's reliability for the mission"),
        ((families == "exponential") & (shapes > 1), "has no shape but 1. Fix one of the two"),
        ((families == "erlang") & np.isnan(shapes), "needs a shape and a failure_rate. Add them"),
    ):
        if (wrong := wrong & ~stated).any():
            row, advice = int(wrong.argmax()), table.choices.advise_ignoring(source.header)
            raise InputError(
                f"{table.at(row)}: the distribution {short_repr(source.cells[row])} {cause}. To "
                f"read the rows as if none were named, {advice}"
            )
    if (unused := stated & ~np.isin(families, ["", "exponential"])).any():
        table.note("gives its reliability, so its distribution is not used.", int(unused.argmax()))
    weibull: Flags = (families == "weibull") & ~stated
    return weibull


def _with_weibull_lives(table: Table, weibull: Flags, wanted: set[str]) -> Table:
    """Work out the marked rows' shapes and scales, and blank what those were worked out from."""
    shape = _parameter(table, "weibull_shape", _SHAPE, wanted)
    scale = _parameter(table, "weibull_scale", _SCALE, wanted)
    if shape is None:
        advice = table.choices.advise({"weibull_shape": "?"})
        raise InputError(
            f"{table.at(int(weibull.argmax()))} has a Weibull life, but no column gives its shape. "
            f"With that column's header for the ?, {advice}"
        )
    shapes = table.numbers(shape, blank=np.nan)
    if (wrong := weibull & ~(shapes >= _LEAST_SHAPE)).any():
        raise table.error(
            int(wrong.argmax()), shape, f"should be a shape of {_LEAST_SHAPE} or more."
        )
    headers = [table.columns[shape].header, ""]
    scales = np.full(len(weibull), np.nan)
    if scale is not None:
        columns = {**table.without([scale]).columns, "weibull_scale": table.columns[scale]}
        table = replace(table, columns=columns, modelled=table.modelled | {"weibull_scale"})
        scales, headers[1] = (
            duration_column(table, "weibull_scale"),
            columns["weibull_scale"].header,
        )
    for name in filter(table.gives, FAILURES[2:]):
        if (rows := weibull & np.isnan(scales) & ~table.blanks(name)).any():
            scales[rows] = _scales_from(table, name, rows, shapes)
            headers[1] = headers[1] or table.columns[name].header
    clock, given = mission_clock(table), weibull | ~table.blanks("weibull_scale")
    for name in filter(table.gives, {shape, *FAILURES[2:]} - {*WEIBULL}):
        table = _blank_rows(table, name, weibull)
    table = table.without([] if shape == "shape" else [shape])
    table = table.with_numbers("weibull_shape", headers[0], np.where(given, shapes, np.nan), "")
    table = table.with_numbers("weibull_scale", headers[1], scales, clock)
    return replace(table, modelled=table.modelled | {*WEIBULL})


def _parameter(table: Table, name: str, spelling: re.Pattern[str], wanted: set[str]) -> str | None:
    numeric = (
        n for n, column in table.columns.items() if column.mostly_numbers and n not in wanted
    )
    return name if name in table.columns else next(filter(spelling.fullmatch, numeric), None)


def _scales_from(table: Table, name: str, rows: Flags, shapes: Floats) -> Floats:
    header, rates = short_repr(table.columns[name].header), rate_column(table, name)[rows]
    if (rates == 0).any():
        raise table.error(int(np.flatnonzero(rows)[rates.argmin()]), name, "should be above 0.")
    if name == "failure_rate":
        table.note(f"{header} is read as the λ of Weibull lives, which last with exp(-(λt)^shape).")
        return 1 / rates
    table.note(f"{header} is read as the mean of Weibull lives.")
    # The rounding hides any difference between two processors' gamma functions.
    means = np.array([float(f"{math.gamma(1 + 1 / each):.12g}") for each in shapes[rows].tolist()])
    return 1 / (rates * means)


def _blank_rows(table: Table, name: str, rows: Flags) -> Table:
    column = table.columns[name]
    cells = ["" if blank else cell for cell, blank in zip(column.cells, rows, strict=True)]
    if all(map(is_blank, cells)):
        return table.without([name])
    return replace(table, columns={**table.columns, name: replace(column, cells=cells)})


def _refuse_location(table: Table, wanted: set[str]) -> None:
    for name in filter(_LOCATION.fullmatch, table.columns.keys() - wanted):
        column = table.columns[name]
        if column.mostly_numbers and table.numbers(name, blank=0).any():
            raise InputError(
                f"{table.origin.file}: {short_repr(column.header)} looks like the location of a "
                "three-parameter Weibull life, which is not supported. Give each row's reliability "
                f"instead. If it is something else, {table.choices.advise_ignoring(column.header)}"
            )

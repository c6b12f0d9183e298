"""Summarise one problem under many limits, with curves along the limit and two tables."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import HYPERVOLUME, Case, is_floor
from morap_dist.analysis.stats.estimates import estimate_rate
from morap_dist.analysis.sweeps import (
    FOUND,
    GAP,
    Members,
    format_limit,
    found_optimum,
    have_fronts,
    hypervolumes,
    limit_level,
    percent_gaps,
)
from morap_dist.problem.redundancy.chances import complement
from morap_dist.report.figures.axes import (
    MANY_NINES,
    ReliabilityScale,
    log_axis,
    plain_axis,
    shortfall_axis,
)
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import (
    COLOURS,
    INK,
    legend_label,
    legend_line,
    line_style,
    make_panels,
)
from morap_dist.report.tables.problem_tables import design_columns, design_fields
from morap_dist.report.tables.table import Column, Table, column, interval_column, text_column
from morap_dist.report.wording import capitalise, gap_name, pooled_note, reference_kinds
from morap_dist.util import formatting
from morap_dist.util.arrays import Floats

# In inches. Panels lie above one another, since dozens of limits need the whole width.
_HEIGHT = 2.1


class LimitSweep:
    """One problem under swept limits. The limit with the most values is the x axis."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self.cases, self.name = cases, cases[0].record.family
        self._measure = cases[0].problem.measure
        self.limits = list(dict.fromkeys(name for case in cases for name in case.record.swept))
        self._x_limit = max(
            self.limits, key=lambda name: len({limit_level(c, name) for c in cases})
        )
        limits = [case.limit(self._x_limit) for case in cases]
        self._nines = is_floor(self._x_limit) and max(limits) >= 1 - MANY_NINES
        # A floor with many nines is drawn at 1 − R.
        self._x = dict(zip(cases, map(complement if self._nines else float, limits), strict=True))
        members: dict[str, Members] = defaultdict(list)
        for case in (each for each in cases if each.has_optimum):
            for name, sample in case.by_variant(case.single_metric).items():
                members[name].append((case, sample))
        # Those that find the optimum most often come first.
        self.solvers = dict(
            sorted(members.items(), key=lambda each: -found_optimum(each[1]).mean())
        )
        self._drawn = [name for name in members if name in list(self.solvers)[: len(COLOURS)]]
        self._with_fronts = [name for name in self._drawn if have_fronts(self.solvers[name])]

    def panels(self) -> dict[str, Callable[[Axes], None]]:
        """Return by the name of its metric the function that draws each panel with any data."""
        panels = [
            ("optimum", self._draw_optima, any(case.has_optimum for case in self.cases)),
            (FOUND, self._draw_found, self._drawn),
            (GAP, self._draw_gaps, self._drawn),
            (HYPERVOLUME.name, self._draw_missing, self._with_fronts),
        ]
        return {name: draw for name, draw, applies in panels if applies}

    def optimum_figure(self) -> Drawing:
        """Draw the optimum under each limit, and how often each solver finds it."""
        figure, row = make_panels(
            rows=2 if self._drawn else 1, height=_HEIGHT, legend=self._legend()
        )
        self._draw_optima(row[0])
        caption = "The single-objective optimum under each limit"
        if self._drawn:
            self._draw_found(row[1])
            caption += ", and how often each solver finds it"
        return Drawing(figure, f"{caption}.{self.notes()}")

    def shortfall_figure(self) -> Drawing:
        """Draw each solver's median gap and missing hypervolume under each limit."""
        fronts = self._with_fronts
        figure, row = make_panels(rows=2 if fronts else 1, height=_HEIGHT, legend=self._legend())
        self._draw_gaps(row[0])
        caption = (
            f"By how much the median run's {self.cases[0].minimised_label} exceeds the optimum's"
        )
        if fronts:
            self._draw_missing(row[1])
            caption += ", and how much of the reference's hypervolume its front misses"
        return Drawing(figure, f"{caption}.{self.notes()}")

    def solver_table(self, name: str) -> Table:
        """Return the table of each solver's results, pooled over all limits."""
        records = [
            {
                "configuration": solver,
                "runs": len(found_optimum(members)),
                "found_optimum": int(found_optimum(members).sum()),
                "found_share": float(found_optimum(members).mean()),
                "found_low": estimate_rate(
                    int(found_optimum(members).sum()), len(found_optimum(members))
                ).low,
                "found_high": estimate_rate(
                    int(found_optimum(members).sum()), len(found_optimum(members))
                ).high,
                "limits": len(members),
                "limits_with_optimum": sum(each.optimum_rate.hits > 0 for _, each in members),
                "median_gap_percent": _median_gap(members),
                "median_evaluations": median(
                    np.hstack([each.counted_values("evaluations") for _, each in members])
                ),
                "reference": reference_kinds([case for case, _ in members]),
            }
            for solver, members in self.solvers.items()
        ]
        columns = [
            text_column("Configuration", "configuration"),
            Column("Runs with the optimum", "{0[found_optimum]:,} of {0[runs]:,}".format),
            column("Share", "found_share", formatting.format_percent),
            interval_column(
                "95% Wilson interval", "found_low", "found_high", formatting.format_percent
            ),
            Column("Limits where a run has it", "{0[limits_with_optimum]} of {0[limits]}".format),
            column(
                f"Median {gap_name(self.cases[0])}", "median_gap_percent", formatting.format_number
            ),
            column("Median evaluations", "median_evaluations", formatting.format_count),
        ]
        caption = (
            f"All seeds together, under all limits that a design meets.{pooled_note(self.cases)}"
        )
        return Table(name, f"Solvers on {self.name}", caption, columns, records)

    def optimum_table(self, name: str) -> Table:
        """Return the table of the optimum under each limit, and the runs that found it."""
        records = [
            self._limit_fields(case)
            | design_fields(case, case.reference.optimum)
            | {"proven": case.reference.optimum_proven, "reference": case.reference.kind}
            | {
                f"found by {solver}": f"{each.optimum_rate.hits} of {len(each)}"
                for solver, each in case.by_variant(case.single_metric).items()
            }
            for case in self.cases
        ]
        columns = [
            column(capitalise(f"{each} limit"), f"limit_{each}", partial(format_limit, each))
            for each in self.limits
        ]
        columns += design_columns(self.cases[0])[:-1]
        columns += [
            column(each, f"found by {each}", lambda cell: cell or formatting.ABSENT)
            for each in self._drawn
        ]
        caption = (
            f"The optimum under each limit, and the runs that found it.{pooled_note(self.cases)}"
        )
        return Table(name, f"Optima of {self.name}", caption, columns, records)

    def _limit_fields(self, case: Case) -> dict[str, float]:
        """Return each swept limit, and for a floor the unreliability too, which keeps its nines."""
        fields = {f"limit_{name}": case.limit(name) for name in self.limits}
        if floor := next(filter(is_floor, self.limits), None):
            fields["limit_unreliability"] = complement(case.limit(floor))
        return fields

    def _legend(self) -> list:
        return [(legend_line(colour, dots=True), name) for colour, name in enumerate(self._drawn)]

    def _draw_optima(self, axes: Axes) -> None:
        lines = defaultdict(list)
        for case in self.cases:
            others = tuple(limit_level(case, name) for name in self.limits if name != self._x_limit)
            lines[others].append((self._x[case], case.optimum))
        scale = ReliabilityScale(np.array([case.optimum for case in self.cases]), self._measure)
        of_reliability = self.cases[0].maximises_reliability
        for others, points in lines.items():
            x, y = np.array(sorted(points, reverse=self._nines)).T
            y = scale.place(y) if of_reliability else y
            axes.plot(x, y, ".-", color=INK, linewidth=0.8)
            if others and np.isfinite(y[-1]) and len(lines) <= 10:
                text = ", ".join(level.text for level in others)
                axes.annotate(text, (x[-1], y[-1]), (-2, 3), textcoords="offset points", ha="right")
        self._label_x_axis(axes)
        if of_reliability:
            scale.apply(axes.yaxis)
        else:
            plain_axis(axes.yaxis, self.cases[0].minimised_label)

    def _draw_found(self, axes: Axes) -> None:
        self._draw(axes, self._drawn, lambda members: 100 * found_optimum(members).mean())
        plain_axis(axes.yaxis, "Runs with the optimum (%)")
        axes.set(ylim=(-4, 104), yticks=range(0, 101, 20))

    def _draw_gaps(self, axes: Axes) -> None:
        gaps = self._draw(axes, self._drawn, _median_gap)
        shortfall_axis(axes.yaxis, f"Median {gap_name(self.cases[0])}", gaps)

    def _draw_missing(self, axes: Axes) -> None:
        missing = self._draw(axes, self._with_fronts, lambda each: 1 - median(hypervolumes(each)))
        shortfall_axis(axes.yaxis, "1 − median hypervolume ratio", missing)

    def _draw(self, axes: Axes, solvers: list[str], measure: Callable[[Members], float]) -> Floats:
        """Draw each solver's `measure` along the limit, and return all the values drawn."""
        drawn = []
        for solver in solvers:
            by_limit = defaultdict(list)
            for case, sample in self.solvers[solver]:
                by_limit[self._x[case]].append((case, sample))
            x, y = np.array(sorted((limit, measure(each)) for limit, each in by_limit.items())).T
            style = line_style(self._drawn.index(solver), dots=True)
            axes.plot(x, y, label=legend_label(solver), **style)
            drawn.append(y)
        self._label_x_axis(axes)
        return np.hstack(drawn)

    def _label_x_axis(self, axes: Axes) -> None:
        if self._nines:
            log_axis(
                axes.xaxis, f"Limit on the un{self._measure}", np.array([*self._x.values()]), 4
            )
            axes.xaxis.set_inverted(True)
        else:
            plain_axis(axes.xaxis, f"{self._x_limit} limit", 8)

    def notes(self) -> str:
        """Return the sentences on what the figures pool or leave out, each after a space."""
        notes = pooled_note(self.cases)
        if others := [name for name in self.limits if name != self._x_limit]:
            notes += (
                f" The limits on {formatting.join_names(others)} are swept too: the optimum has"
                " a line for each value, and the solvers' runs are pooled over them."
            )
        if len(self._drawn) < len(self.solvers):
            notes += (
                f" Of {len(self.solvers)} configurations, the {len(self._drawn)} that find the "
                "optimum most often are drawn."
            )
        return notes


def _median_gap(members: Members) -> float:
    return median(percent_gaps(members))

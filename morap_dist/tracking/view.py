"""The views on which the UI opens. Its default mixes all kinds of runs, and shows no numbers.

The UI keeps a shared view as a tag of the experiment. Its menu lists them, and a link names one.
It sorts and filters in the store, but groups and draws only the rows that it has loaded.
"""

import base64
import json
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from morap_dist.analysis.settings import drop_idle, find_varied
from morap_dist.tracking import description as tag
from morap_dist.tracking.description import CURRENT, ORDER, fit_key, front_metric, rank_metric
from morap_dist.tracking.scope import Scope

Json = dict[str, Any]

VIEW_PREFIX = "mlflow.sharedViewState."
# The first link opens this view, whatever its rows are.
MAIN_VIEW = "morap"
_RATIO = "hypervolume_ratio"
_METRICS = (_RATIO, "log_hypervolume_ratio", "delta", "single_objective", "found_optimum")
_NAME_COLUMN = "attributes.`Run Name`"
_PIXELS_PER_CHARACTER, _LEAST_PIXELS, _CELL_PIXELS = 8, 120, 40
_MOST_RESOURCES, _MOST_SETTINGS = 3, 6
# The UI derives a run's colour from its id, and often gives two fronts the same one.
_COLOUR_TAG, _REFERENCE_COLOUR = "mlflow.runColor", "#222222"
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#7B3294", "#8C613C", "#999999"),
)


class Link(NamedTuple):
    """A way into the UI: what it shows, the view that it opens, and whether on the charts."""

    title: str
    view: str
    charts: bool = False


def listing_tags(position: int, is_reference: bool, held: Mapping[str, str]) -> dict[str, str]:
    """Return the tags that an overview lacks for its place in the list. A user's colour stays."""
    colour = _REFERENCE_COLOUR if is_reference else _COLOURS[(position - 1) % len(_COLOURS)]
    wanted = {ORDER: f"{position:06}", _COLOUR_TAG: held.get(_COLOUR_TAG, colour)}
    return {name: value for name, value in wanted.items() if held.get(name) != value}


def ui_links(
    server: str, experiment_id: str, scope: Scope | None, workspace: str | None
) -> dict[str, str]:
    """Return the addresses by what they show. Without a `scope` the experiment has no views."""
    addresses = {}
    for title, view, charts in _list_links(scope):
        query = {"workflowType": "machine_learning"}
        if scope:
            query["viewStateShareKey"] = view
        else:
            query["searchFilter"] = _only(tag.CONFIGURATION_KIND)
            query |= {"orderByKey": f"tags.`{ORDER}`", "orderByAsc": "true"}
        query |= {"workspace": workspace} if workspace else {}
        query |= {"compareRunsMode": "CHART"} if charts else {}
        page = f"{server}/#/experiments/{quote(experiment_id)}/runs"
        addresses[title] = f"{page}?{urlencode(query, quote_via=quote)}"
    return addresses


def _list_links(scope: Scope | None) -> list[Link]:
    over_all = bool(scope and scope.has_contenders)
    links = [Link("Solvers over all problems" if over_all else "Configurations", MAIN_VIEW)]
    links.append(Link("Their charts", MAIN_VIEW, True))
    if scope:
        links += [Link("Configurations", "morap-configurations")] * over_all
        links.append(Link("Fronts and convergence", "morap-fronts", True))
    if scope and scope.has_children:
        links.append(Link("Single runs", "morap-runs"))
        links.append(Link("Fronts of single runs", "morap-run-fronts", True))
    return links


def saved_views(scope: Scope) -> dict[str, str]:
    """Return the experiment's tags that hold the views."""
    views = _Views(scope)
    states = {
        MAIN_VIEW: views.contenders if scope.has_contenders else views.configurations,
        "morap-configurations": views.configurations,
        "morap-fronts": lambda: views.fronts(tag.RUN_KIND),
        "morap-runs": views.runs,
        "morap-run-fronts": lambda: views.fronts(tag.CONFIGURATION_KIND),
    }
    titles = {each.view: each.title for each in reversed(_list_links(scope))}
    return {VIEW_PREFIX + view: _pack(title, states[view]()) for view, title in titles.items()}


def _pack(title: str, state: Json) -> str:
    """Return a view in the form of today's UI, and as far as it fits, in that of older ones."""
    packed = base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
    wrapped = {"name": title, "createdAt": 0, "state": f"deflate;{packed}"}
    search = {name: state[name] for name in ("searchFilter", "orderByKey", "orderByAsc")}
    texts = (json.dumps(each | wrapped, separators=(",", ":")) for each in (state, search))
    return next((text for text in texts if len(text) <= tag.MAX_VALUE), json.dumps(search))


class _Views:
    """Each view has one kind of row, so that no mean or chart mixes configurations and runs."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._record = scope, scope.record
        variants = {each.variant: each for each in self._record.configurations}.values()
        settings = {each.variant: drop_idle(each) for each in variants}
        swept = [
            name
            for solver in dict.fromkeys(each.solver for each in variants)
            for name in find_varied(settings[e.variant] for e in variants if e.solver == solver)
        ]
        # A budget that follows from the other settings would only repeat their charts.
        named = {name for each in variants for naming in each.namings for name in naming.swept}
        swept = [name for name in swept if name in named or name != "generations"]
        self._swept = [fit_key(name) for name in dict.fromkeys(swept)][:_MOST_SETTINGS]
        # Parallel coordinates leave out a run that lacks an axis.
        holders = Counter(fit_key(name) for each in settings.values() for name in each)
        most = max((holders[name] for name in self._swept), default=0)
        self._axes = [name for name in self._swept if holders[name] >= 0.75 * most]

    def contenders(self) -> Json:
        ranks = [rank_metric(name) for name in tag.RANKED_METRICS]
        columns = [*ranks, *tag.RANKED_METRICS[:2], "problems"]
        sections = {"Mean rank over the problems (1 is best)": [_bars(each) for each in ranks]}
        sections |= self._sweep_charts(ranks[0], _RATIO)
        order = f"metrics.`{ranks[-1 if self._lacks_fronts() else 0]}`", True
        return self._view(_only(tag.CONTENDER_KIND), order, columns, sections)

    def configurations(self) -> Json:
        sections = self._sweep_charts(_RATIO, "delta")
        sections["Medians"] = [_bars(name) for name in _METRICS[:4]]
        # Ratios do not compare across problems, so these are listed one after the other.
        is_listed = self._record.problems[1:] or self._lacks_fronts()
        order = (f"tags.`{ORDER}`", True) if is_listed else (f"metrics.`{_RATIO}`", False)
        sections |= self._front_charts(tag.CONVERGENCE)
        return self._view(_only(tag.CONFIGURATION_KIND), order, [*_METRICS], sections)

    def runs(self) -> Json:
        """By seed, so that the rows that are loaded hold every configuration alike."""
        sections = self._sweep_charts(_RATIO, "delta") | self._front_charts({})
        return self._view(_only(tag.RUN_KIND), ("params.`seed`", True), [*_METRICS], sections)

    def fronts(self, other_kind: str) -> Json:
        """The reference, and the best of the configurations or the runs, on the first problem."""
        search = f"tags.{CURRENT} != '{other_kind}' and metrics.front_reliability >= 0"
        name = tag.fit_text(self._record.problems[0].name) if self._record.problems[1:] else ""
        # Filters have no escaping.
        if name and (marks := [each for each in "'\"" if each not in name and "\\" not in name]):
            search += f" and params.problem = {marks[0]}{name}{marks[0]}"
        sections = self._front_charts(tag.CONVERGENCE if other_kind == tag.RUN_KIND else {})
        view = self._view(search, (f"metrics.`{_RATIO}`", False), [*_METRICS], sections)
        return view | {"runsHiddenMode": "FIRST_10_RUNS"}

    def _lacks_fronts(self) -> bool:
        return all(each.single_objective for each in self._record.configurations)

    def _sweep_charts(self, *metrics: str) -> dict[str, list[Json]]:
        if not self._swept:
            return {}
        plots = [_scatter(name, metric) for name in self._swept for metric in metrics]
        axes = {"selectedParams": self._axes, "selectedMetrics": metrics[::-1]}
        return {"By setting": plots, "Parallel coordinates": [{"type": "PARALLEL", **axes}]}

    def _front_charts(self, series: Mapping[str, str]) -> dict[str, list[Json]]:
        """`series` names the metric that holds each history, where that is another."""
        counts = Counter(name for each in self._record.problems for name in each.objectives[1:])
        fronts = [
            _lines(chance) | {"xAxisKey": "metric", "selectedXAxisMetricKey": front_metric(name)}
            for name, _ in counts.most_common(_MOST_RESOURCES)
            for chance in ("front_reliability", "front_unreliability")
        ]
        # The metrics are named after reliability in every study.
        measures = self._record.measures
        title = "Pareto fronts" + f" of {' or '.join(measures)}" * ("availability" in measures)
        curves = [_lines(series.get(name, name)) for name in tag.CONVERGENCE]
        return {title: fronts, "Convergence by evaluations": curves}

    def _view(
        self, search: str, order: tuple[str, bool], metrics: list[str], sections: Mapping[str, Any]
    ) -> Json:
        columns = [f"metrics.`{name}`" for name in metrics]
        params = [*self._swept, *["measure"] * ("availability" in self._record.measures)]
        columns += [f"params.`{name}`" for name in params]
        widths = {each: max(_LEAST_PIXELS, _measure(each.partition(".")[2])) for each in columns}
        longest = max(map(self._scope.name, self._record.configurations), key=len, default="")
        widths[_NAME_COLUMN] = _measure(f"{longest[:44]:22} seed=00")
        charts = [
            {"uuid": f"{place}-{at}", "metricSectionId": str(place), **chart}
            for place, own in enumerate(sections.values())
            for at, chart in enumerate(own)
        ]
        heads = [
            {"uuid": str(place), "name": name, "display": True, "isReordered": True}
            | self._arrange(name, len(own))
            for place, (name, own) in enumerate(sections.items())
        ]
        # The UI adds a chart for every other metric, some of them empty. They stay folded.
        heads.append({"uuid": "more", "name": "Model metrics", "display": False})
        return {
            **{"searchFilter": search, "orderByKey": order[0], "orderByAsc": order[1]},
            **{"selectedColumns": columns, "columnOrder": [_NAME_COLUMN, *columns]},
            **{"columnWidths": widths, "runsHiddenMode": "SHOW_ALL"},
            **{"compareRunCharts": charts, "compareRunSections": heads},
            "isAccordionReordered": True,
        }

    def _arrange(self, section: str, charts: int) -> Json:
        is_bars = section.startswith(("Medians", "Mean rank"))
        bars = len(self._record.configurations if section == "Medians" else self._scope.short_names)
        height = min(max(110 + 20 * bars, 280), 900) if is_bars else 480
        return {"columns": min(charts, 2), "cardHeight": 320 if section == "By setting" else height}


def _only(kind: str) -> str:
    return f"tags.{CURRENT} = '{kind}'"


def _measure(text: str) -> int:
    return _PIXELS_PER_CHARACTER * len(text) + _CELL_PIXELS


def _bars(metric: str) -> Json:
    return {"type": "BAR", "metricKey": metric}


def _scatter(setting: str, metric: str) -> Json:
    axes = {"xaxis": {"key": setting, "type": "PARAM"}, "yaxis": {"key": metric, "type": "METRIC"}}
    return {"type": "SCATTER", **axes}


def _lines(metric: str) -> Json:
    scale = "log" if metric.endswith("unreliability") else "linear"
    return {
        **{"type": "LINE", "metricKey": metric, "xAxisKey": "step", "useGlobalXaxisKey": False},
        **{"scaleType": scale, "lineSmoothness": 0, "displayPoints": True},
    }

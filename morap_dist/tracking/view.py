"""The view on which the UI opens. Its default cuts names short, and shows no numbers or fronts.

The UI keeps a shared view as a tag of the experiment, and a link names it.
"""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

from morap_dist.results.manifest import StudyRecord
from morap_dist.tracking.description import ORDER, front_metric

_NAME = "morap"
VIEW_TAG = f"mlflow.sharedViewState.{_NAME}"
_METRICS = ("hypervolume_ratio", "delta", "best_reliability", "best_cost", "found_optimum")
_NAME_COLUMN = "attributes.`Run Name`"
_PIXELS_PER_CHARACTER, _METRIC_PIXELS = 8, 140
# Only overviews have this tag, so the first page lists them and not the newest seeds.
_SORTING = {"orderByKey": f"tags.`{ORDER}`", "orderByAsc": True}
# Older servers allow an experiment's tag 5,000 characters.
_MOST_RESOURCES = 3
# The UI derives a run's colour from its id, and often gives two fronts the same one.
_COLOUR_TAG, _REFERENCE_COLOUR = "mlflow.runColor", "#222222"
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#7B3294", "#8C613C", "#999999"),
)


def listing_tags(position: int, is_reference: bool, held: Mapping[str, str]) -> dict[str, str]:
    """Return the tags that an overview lacks for its place in the list. A user's colour stays."""
    colour = _REFERENCE_COLOUR if is_reference else _COLOURS[(position - 1) % len(_COLOURS)]
    wanted = {ORDER: f"{position:06}", _COLOUR_TAG: held.get(_COLOUR_TAG, colour)}
    return {name: value for name, value in wanted.items() if held.get(name) != value}


def ui_links(
    server: str, experiment_id: str, has_view: bool, workspace: str | None
) -> tuple[str, str]:
    """Return the addresses of the runs table and of the charts."""
    sorting = {name: str(value).replace("True", "true") for name, value in _SORTING.items()}
    query = {"workflowType": "machine_learning"}
    query |= {"viewStateShareKey": _NAME} if has_view else sorting
    query |= {"workspace": workspace} if workspace else {}
    table = f"{server}/#/experiments/{quote(experiment_id)}/runs?{urlencode(query)}"
    return table, f"{table}&compareRunsMode=CHART"


def saved_view(record: StudyRecord) -> str:
    longest = max((len(each.name) for each in record.configurations), default=0) + len(" seed=00")
    metrics = [f"metrics.`{name}`" for name in _METRICS]
    name_pixels = _PIXELS_PER_CHARACTER * min(max(longest, 30), 70)
    resources = Counter(name for each in record.problems for name in each.objectives[1:])
    charts = [_front_chart(name) for name, _ in resources.most_common(_MOST_RESOURCES)]
    if "availability" in record.measures:
        # The metrics are named after reliability in every study.
        metrics.append("params.`measure`")
        for chart, (name, _) in zip(charts, resources.most_common(), strict=False):
            chart["displayName"] = f"{' or '.join(record.measures).capitalize()} against {name}"
    view = {
        **_SORTING,
        "selectedColumns": metrics,
        "columnOrder": [_NAME_COLUMN, *metrics],
        "columnWidths": {_NAME_COLUMN: name_pixels, **dict.fromkeys(metrics, _METRIC_PIXELS)},
        "compareRunCharts": charts,
        "compareRunSections": [
            {"uuid": "fronts", "name": "Pareto fronts", "display": True, "isReordered": True}
            | {"columns": 1, "cardHeight": 480}
        ],
        "isAccordionReordered": True,
    }
    return json.dumps(view)


def _front_chart(resource: str) -> dict[str, Any]:
    return {
        "uuid": front_metric(resource),
        "type": "LINE",
        "metricSectionId": "fronts",
        "metricKey": front_metric("reliability"),
        "xAxisKey": "metric",
        "selectedXAxisMetricKey": front_metric(resource),
        "useGlobalXaxisKey": False,
        **{"scaleType": "linear", "xAxisScaleType": "linear", "lineSmoothness": 0},
        **{"yAxisKey": "metric", "displayPoints": True, "deleted": False, "isGenerated": False},
    }

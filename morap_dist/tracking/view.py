"""How the UI's runs table opens. By default it cuts names short and shows no numbers.

The UI keeps a shared view as a tag of the experiment, and a link names it.
"""

import json
from urllib.parse import quote

from morap_dist.results.manifest import StudyRecord
from morap_dist.tracking.entries import KIND

_NAME = "morap"
VIEW_TAG = f"mlflow.sharedViewState.{_NAME}"

_METRICS = ("hypervolume_ratio", "delta", "best_reliability", "best_cost", "found_optimum")
_NAME_COLUMN = "attributes.`Run Name`"
_PIXELS_A_CHARACTER, _METRIC_PIXELS = 8, 140


def runs_table_link(server: str, experiment_id: str) -> str:
    query = f"workflowType=machine_learning&viewStateShareKey={_NAME}"
    return f"{server}/#/experiments/{quote(experiment_id)}/runs?{query}"


def view_of(record: StudyRecord) -> str:
    longest = max((len(each.name) for each in record.configurations), default=0) + len(" seed=00")
    metrics = [f"metrics.`{name}`" for name in _METRICS]
    name_pixels = _PIXELS_A_CHARACTER * min(max(longest, 30), 70)
    view = {
        # So that the first page lists configurations rather than the newest seeds.
        "orderByKey": f"tags.`{KIND}`",
        "orderByAsc": True,
        "selectedColumns": metrics,
        "columnOrder": [_NAME_COLUMN, *metrics],
        "columnWidths": {_NAME_COLUMN: name_pixels, **dict.fromkeys(metrics, _METRIC_PIXELS)},
    }
    return json.dumps(view)

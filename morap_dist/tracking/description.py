"""What a store should hold for a run, and the tags by which it is found again."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from morap_dist.indicators.registry import INDICATORS

# Marks an experiment as ours. Its digest tells another folder of this study from a namesake.
STUDY = "morap.study"
KIND = "morap.kind"
CONFIGURATION_KIND, REFERENCE_KIND, REPORT_KIND = "configuration", "reference", "report"
CONTENDER_KIND = "contender"
OVERVIEW_KINDS = (CONFIGURATION_KIND, REFERENCE_KIND, REPORT_KIND, CONTENDER_KIND)
RUN_KIND, DISCARDED_KIND = "run", "void"
KEY, CONFIGURATION, PROBLEM = "morap.key", "morap.configuration", "morap.problem"
LABEL, BEST_DESIGN, REFERENCE = "morap.label", "morap.best_design", "morap.reference"
ERROR, SUPERSEDED, ORDER = "morap.error", "morap.superseded", "morap.order"
PARENT = "mlflow.parentRunId"
# The kind again, until the run is superseded. The views filter on it: a filter cannot say "lacks".
CURRENT = "morap.current"
# The name in full, the best design with its subsystems' names, and whether a child has its front.
NAME, BEST_UNITS, HAS_FRONT = "morap.name", "morap.best_units", "morap.has_front"
# On a child, a digest that stands for its metrics. On a parent, the basis of those digests.
CONTENT = "morap.content"
# On an overview: a digest of all that it stands for, set once all of that is logged.
COMPLETE = "morap.seal"
# Set with it: a digest of how that is shown. Overviews of earlier releases lack it.
FORM = "morap.form"
# A writer removes these from a run whose description lacks them. Users' tags always stay.
OPTIONAL_TAGS = (BEST_DESIGN, BEST_UNITS, HAS_FRONT, REFERENCE, ERROR, SUPERSEDED, COMPLETE)

# The UI's comparison starts with the metric that was logged first.
RUN_METRICS = (
    *dict.fromkeys(("hypervolume_ratio", "best_reliability", *INDICATORS)),
    *("single_objective", "found_optimum", "evaluations", "seconds", "front_size"),
    *("best_unreliability", "best_cost"),
)
# For two columns of `history`, the series that holds their median on a parent.
CONVERGENCE = {name: f"convergence_{name}" for name in ("hypervolume_ratio", "best_unreliability")}
# A contender has its mean rank by each of these.
RANKED_METRICS = ("hypervolume_ratio", "log_hypervolume_ratio", "single_objective")
# The values of `--log`.
RUNS, CONFIGURATIONS, FRONTS = LOG_LEVELS = ("runs", "configurations", "fronts")

FINISHED, FAILED, RUNNING, KILLED = "FINISHED", "FAILED", "RUNNING", "KILLED"
MAX_NAME, MAX_VALUE = 250, 5000
_UNSAFE_IN_KEY = re.compile(r"[^\w.\- ]|^\.")
_UNSAFE_IN_VALUE = re.compile("[\0\ud800-\udfff]")


class MetricSeries(NamedTuple):
    """The history of a metric. The steps rise, and the values are finite."""

    steps: list[int]
    values: list[float]


class RunDescription(NamedTuple):
    """One MLflow run as it should be. Both writers take this, and nothing else, of a run."""

    name: str
    status: str
    params: dict[str, str]
    tags: dict[str, str]
    metrics: Mapping[str, float] = {}
    series: Mapping[str, MetricSeries] = {}
    artifacts: Mapping[str, bytes] = {}
    # The artifacts that an earlier command may have logged, and that no longer hold.
    withdrawn: tuple[str, ...] = ()

    def end_time(self, start_time: int) -> int:
        """Return the end, in milliseconds, that makes the UI show the solver's own duration."""
        seconds = self.metrics.get("seconds", 0) if self.tags[KIND] == RUN_KIND else 0
        return start_time + round(1000 * seconds)

    def params_for(self, status: str) -> dict[str, str]:
        """Return the params to write to a run with this status.

        A run that was logged whole keeps its params, whatever settings a later release records.
        Only its problem can get another name.
        """
        if status not in (FINISHED, FAILED):
            return self.params
        return {name: value for name, value in self.params.items() if name == "problem"}


def tag_kind(kind: str) -> dict[str, str]:
    return {KIND: kind, CURRENT: kind}


def rank_metric(metric: str) -> str:
    return f"mean_rank_{metric}"


def fit_text(text: str, limit: int = MAX_VALUE) -> str:
    """Return text that every store accepts. Texts that differ only past the limit stay apart."""
    text = _UNSAFE_IN_VALUE.sub("\ufffd", text)
    return text if len(text) <= limit else f"{text[: limit - 12]}... {_mark(text)}"


def fit_key(name: str) -> str:
    """Return a name that MLflow accepts for a param or a metric. Different names stay apart."""
    safe = _UNSAFE_IN_KEY.sub("_", name)
    if safe == name and name.strip() and len(name) <= MAX_NAME:
        return name
    return f"{safe[: MAX_NAME - 9]}-{_mark(name)}"


def fit_params(ours: Mapping[str, Any], settings: Mapping[str, Any] = {}) -> dict[str, str]:
    """Return a run's params. A setting that is named like one of ours becomes `setting/NAME`."""
    values = {fit_key(name): value for name, value in ours.items()}
    for name, value in settings.items():
        values[f"setting/{name}" if name in ours or name == "seed" else fit_key(name)] = value
    return {name: fit_text(str(value)) for name, value in values.items()}


def front_metric(column: str) -> str:
    """Return the name of the series that holds one column of a front.

    Where a metric of ours has that name, it is `front/COLUMN`. No fitted key has a slash.
    """
    name = fit_key(f"front_{column}")
    return f"front/{column}" if name in RUN_METRICS else name


def _mark(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]

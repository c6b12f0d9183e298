"""What MLflow should hold for a run, a configuration and the study. Nothing here calls MLflow."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# Tags. KIND is one of the four values below; they sort in the order that the UI should list.
KIND = "morap.kind"
CONFIGURATION_KIND, REPORT_KIND, RUN_KIND, DISCARDED_KIND = "configuration", "report", "run", "void"
KEY = "morap.key"
CONFIGURATION = "morap.configuration"
LABEL = "morap.label"
ERROR = "morap.error"
SUPERSEDED = "morap.superseded"
PARENT = "mlflow.parentRunId"
# A digest of what cannot be changed once logged: params, and a child's metrics.
CONTENT = "morap.content"
# On a parent or the summary: a digest of all that it stands for, set after all that is logged.
SEAL = "morap.seal"

FINISHED, FAILED, RUNNING, KILLED = "FINISHED", "FAILED", "RUNNING", "KILLED"

MAX_NAME = 250
MAX_VALUE = 5000
_UNSAFE_IN_KEY = re.compile(r"[^\w.\- ]|^\.")
_UNSAFE_IN_VALUE = re.compile("[\0\ud800-\udfff]")


@dataclass(frozen=True)
class Entry:
    """One MLflow run as it should be."""

    name: str
    status: str
    params: dict[str, str]
    tags: dict[str, str]
    metrics: dict[str, float] = field(default_factory=dict)
    # For each stepped metric, its (step, value) points.
    series: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    artifacts: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Found:
    """One MLflow run as it is."""

    run_id: str
    name: str
    status: str
    deleted: bool
    start_time: int
    artifact_uri: str
    tags: dict[str, str]
    metrics: dict[str, float]

    def differing_tags(self, tags: Mapping[str, str]) -> dict[str, str]:
        return {name: value for name, value in tags.items() if self.tags.get(name) != value}


def fitted(text: str, limit: int = MAX_VALUE) -> str:
    """Text that every store accepts. Texts that differ only past the limit stay different."""
    text = _UNSAFE_IN_VALUE.sub("\ufffd", text)
    return text if len(text) <= limit else f"{text[: limit - 12]}... {_mark(text)}"


def params_of(values: Mapping[str, Any]) -> dict[str, str]:
    return {_param_name(name): fitted(str(value)) for name, value in values.items()}


def _param_name(name: str) -> str:
    safe = _UNSAFE_IN_KEY.sub("_", name)
    if safe == name and name.strip() and len(name) <= MAX_NAME:
        return name
    return f"{safe[: MAX_NAME - 9]}-{_mark(name)}"


def _mark(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]

"""Locate the files of a results folder, and encode its manifest. See docs/results.md."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from morap_dist.results.manifest import StudyRecord
from morap_dist.util.errors import InputError

# Raise it only with a change that earlier releases would misread, and keep reading the old one.
FORMAT_VERSION = 1
TABLES = ("runs", "fronts", "history")

_FORMAT = "morap-dist results"
_RECORD = TypeAdapter(StudyRecord)


class DamagedFile(Exception):
    """A file's content is not what was written."""


@dataclass(frozen=True)
class FolderPaths:
    """The path of each file in a results folder."""

    folder: Path

    @property
    def manifest(self) -> Path:
        return self.folder / "manifest.json"

    @property
    def study_copy(self) -> Path:
        return self.folder / "inputs" / "study.toml"

    @property
    def batches(self) -> Path:
        return self.folder / "batches"

    def problem(self, problem_id: str) -> Path:
        return self.folder / "problems" / f"{problem_id}.toml"

    def reference(self, problem_id: str) -> Path:
        return self.folder / "references" / f"{problem_id}.parquet"

    def table(self, name: str) -> Path:
        return self.folder / f"{name}.parquet"

    def batch_names(self, problem_id: str) -> list[str]:
        """Return one problem's batch files, oldest first, as paths relative to `batches`."""
        paths = (self.batches / problem_id).glob("[0-9]*-*.parquet")
        return sorted(f"{problem_id}/{path.name}" for path in paths)

    def read_record(self) -> StudyRecord | None:
        """Return the study in the manifest, or None if there is no manifest.

        Raise DamagedFile if it cannot be decoded, and InputError if its format is a newer one.
        """
        try:
            content = json.loads(read_file(self.manifest))
        except FileNotFoundError:
            return None
        except ValueError:
            raise DamagedFile(self.manifest) from None
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise DamagedFile(self.manifest)
        version = content.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{self.folder} has results format {version}, from a newer version of morap-dist; "
                f"this one reads up to format {FORMAT_VERSION}. Upgrade morap-dist. "
                "The folder was not changed."
            )
        try:
            return _RECORD.validate_python(content.get("study"))
        except ValidationError:
            raise DamagedFile(self.manifest) from None


def manifest_bytes(record: StudyRecord) -> bytes:
    study = _RECORD.dump_python(record)
    # So that a manifest without these fields keeps its bytes, and so the stamp of its tables.
    for problem in study["problems"]:
        for name in ("subsystems", "generated"):
            if problem[name] is None:
                del problem[name]
    for configuration in study["configurations"]:
        if not configuration["aliases"]:
            del configuration["aliases"]
    content = {"format": _FORMAT, "format_version": FORMAT_VERSION, "study": study}
    return json.dumps(content, indent=1).encode() + b"\n"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def read_file(path: Path) -> bytes:
    """Return a file's content, or raise FileNotFoundError.

    Any other fault raises InputError, so that an unreadable file is never taken for a damaged one
    and computed again.
    """
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None

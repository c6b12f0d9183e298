"""Name the files that present a folder's runs, and remove them when they no longer hold."""

import re
from pathlib import Path

from morap_dist.results.paths import BLOCK_FILE, CANDIDATES_FILE, FIGURES, PAGE, SEARCH_FOLDER
from morap_dist.results.paths import REPORT_TABLES as TABLES

# Lists what a report wrote. Only those files are ever removed: users may keep others beside them.
REPORT_LIST = "report/.written"

_REPORT_FILE = re.compile(rf"({FIGURES}|{TABLES})/[a-z0-9.-]+\.(pdf|csv|tex)")
# How the files of a tuning begin, unless a user has made them into something else.
_TUNING_STARTS = {BLOCK_FILE: b"# Tuned for ", CANDIDATES_FILE: b"candidate,batch,state,"}


def list_report_files(folder: Path) -> set[str]:
    """Return the figures and tables that the last report wrote, ignoring any other listed path."""
    if not (listing := folder / REPORT_LIST).is_file():
        return set()
    return set(filter(_REPORT_FILE.fullmatch, listing.read_text("ascii", "replace").split()))


def remove_report(folder: Path) -> None:
    for name in [PAGE, *list_report_files(folder)]:
        (folder / name).unlink(missing_ok=True)


def remove_tuning_files(folder: Path, study_text: str) -> None:
    """Remove the winner and the candidates of a tuning, but never the study file that is run."""
    if not (folder / SEARCH_FOLDER).is_dir():
        return
    for name, start in _TUNING_STARTS.items():
        content = (folder / name).read_bytes() if (folder / name).is_file() else b""
        if content.startswith(start) and content.split() != study_text.encode().split():
            (folder / name).unlink()

"""A results folder with its MLflow store, as commit 4d3e31d wrote it. Never write it again.

The study was run twice, with one population changed, so one configuration is superseded. Notes and
a tag were then added through MLflow's client, as a user adds them in the UI.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

STORED = Path(__file__).parent / "format-1-tracked"
# MLflow stores absolute paths. This is the one that the stored copy holds.
WRITTEN_AT = "/srv/released-study/results"
NOTE = "mlflow.note.content"
RUN_NOTES = {
    "paper-5/nsga2 population=8 seed=1": "The run for figure 2.",
    "paper-5/nsga2 population=8": "Too small a population.",
}
EXPERIMENT_NOTE = "A first look at paper-5."


def copy_as_if_written_at(folder):
    """Copy the stored folder, and make its paths those of a folder that was never moved."""
    shutil.copytree(STORED, folder)
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        for table, column in (("runs", "artifact_uri"), ("experiments", "artifact_location")):
            change = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
            database.execute(change, (WRITTEN_AT, str(folder)))
    ledger = folder / "tracking" / "own.json"
    ledger.write_text(ledger.read_text().replace(WRITTEN_AT, str(folder)))
    return folder


def study_with_seeds(folder, seeds):
    """The folder's study file and solver, put beside it, with another number of seeds."""
    [module] = folder.glob("solvers/*/sampler.py")
    shutil.copy(module, folder.parent)
    study = folder.parent / "study.toml"
    text = (folder / "inputs" / "study.toml").read_text()
    study.write_text(text.replace("seeds = 2", f"seeds = {seeds}"))
    return study

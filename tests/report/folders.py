"""Write a results folder with the real solvers, but in this process: Ray takes seconds to start."""

import csv
import json
from collections.abc import Callable, Mapping, Sequence
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import tomli_w

from morap_dist.analysis.results import Results, load_results
from morap_dist.analysis.search import COLUMNS
from morap_dist.results.batch_file import FinishedRun, encode_batch
from morap_dist.results.manifest import run_key
from morap_dist.results.reference import attempt_reference, decode_reference
from morap_dist.results.writer import FolderWriter
from morap_dist.study.plan import Planner
from morap_dist.study.schema import read_study
from morap_dist.util.csv import csv_text

# Chooses runs by their label and seed.
Rule = Callable[[str, int], bool]
ERROR = "ValueError: <b>no"


def write_results(
    folder: Path,
    problems: Sequence[str | Path | Mapping],
    solvers: Sequence[Mapping],
    seeds: int,
    *,
    keys: Mapping | None = None,
    pooled: bool = False,
    fails: Rule = lambda label, seed: False,
    missing: Rule = lambda label, seed: False,
) -> Results:
    """Add the runs that `folder` lacks. The arguments are those of a study file named after it."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{folder.name}.toml"
    entries = [str(each) if isinstance(each, Path) else each for each in problems]
    content = {"seeds": seeds, "problems": entries, "solver": list(solvers), **(keys or {})}
    path.write_text(tomli_w.dumps(content), encoding="utf-8")
    study = read_study(path)
    plan = Planner(study).plan(study.blocks)
    with FolderWriter(folder) as writer:
        writer.adopt(plan.record, plan.copies())
        done = set(load_results(folder).runs.query("status == 'done'")["key"])
        for name, loaded in plan.problems.items():
            problem, scorer, runs = loaded.problem, None, []
            if not pooled:
                writer.add_reference(loaded.record.id, reference := attempt_reference(problem))
                scorer = decode_reference(reference).scorer(problem)
            for each in (each for each in plan.record.configurations if each.problem == name):
                for seed in each.seed_list:
                    if run_key(each.id, seed) in done or missing(each.label, seed):
                        continue
                    error = ERROR if fails(each.label, seed) else None
                    outcome = None if error else plan.solvers[each.id].run(problem, seed)
                    runs.append(
                        FinishedRun(each.id, seed, each.single_objective, 0.01, outcome, error)
                    )
            if runs:
                writer.add_batch(loaded.record.id, encode_batch(problem, runs, scorer))
    return load_results(folder)


def write_search(folder: Path, count: int = 30) -> None:
    """Write a tuning.csv whose scores follow the population, a little the kind, and not `idle`."""
    rng = np.random.default_rng(0)
    sizes, kinds = np.exp(rng.uniform(3, 6, count + 1)).round(), rng.choice(["a", "b"], count + 1)
    scores = (np.abs(np.log(sizes) - 4) + 0.1 * (kinds == "b")) / 2.2
    states = np.where(
        scores == scores.min(), "winner", np.where(scores < 0.5, "finished", "dropped")
    )
    columns = zip(states, scores, sizes, kinds, rng.random(count + 1), strict=True)
    rows = [
        [at, 1, state, score, "p", "", 3, 0.5, *rest]
        for at, (state, score, *rest) in enumerate(columns)
    ]
    (folder / "tuning.csv").write_text(csv_text([*COLUMNS, "population", "kind", "idle"], rows))


def write_problem(folder: Path, stem: str, reliabilities=(0.9, 0.8, 0.7), **keys) -> str:
    """A small series system. One unit of each of the default subsystems costs 6 and weighs 6."""
    components = [
        {"subsystem": f"s{at}", "reliability": value, "cost": at + 1, "weight": 3 - at % 3}
        for at, value in enumerate(reliabilities)
    ]
    content = {"max_units": 4, "components": components, **keys}
    (folder / f"{stem}.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return f"{stem}.toml"


class Report(HTMLParser):
    """A written report: the text of its page, its elements, and its files."""

    def __init__(self, results: Results) -> None:
        super().__init__()
        self.folder = results.folder
        self.elements: list[tuple[str, dict]] = []
        # The data behind each figure's pointer.
        self.tips: list[dict] = []
        self._texts: list[str] = []
        self._hidden_by: dict | None = None
        self.feed((self.folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._texts).split())
        self.findings = self.text.rpartition("How to read this")[0]
        self.figures = {path.stem for path in self.folder.glob("report/figures/*.pdf")}
        self.tables = {path.stem for path in self.folder.glob("report/tables/*.tex")}

    def rows(self, table: str) -> list[dict[str, str]]:
        with (self.folder / f"report/tables/{table}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def by_configuration(self, table: str) -> dict[str, dict[str, str]]:
        return {row["configuration"]: row for row in self.rows(table)}

    def latex(self, table: str) -> str:
        return (self.folder / f"report/tables/{table}.tex").read_text(encoding="utf-8")

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self._hidden_by = dict(attrs) if tag in ("script", "style") else None

    def handle_endtag(self, tag):
        self._hidden_by = None

    def handle_data(self, data):
        if self._hidden_by is None:
            self._texts.append(data)
        elif self._hidden_by.get("type") == "application/json":
            self.tips.append(json.loads(data))

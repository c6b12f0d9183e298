"""Write a results folder with the real solvers, but in this process: Ray takes seconds to start."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path

from morap_dist.problem.loading import load_problem
from morap_dist.results.batch import FinishedRun, encode_batch
from morap_dist.results.layout import Layout, checksum, manifest_bytes
from morap_dist.results.loading import Results, load_results
from morap_dist.results.record import Configuration, ProblemRecord, StudyRecord, digest
from morap_dist.results.reference import attempt_reference, decode_reference
from morap_dist.solvers.registry import configure


def write_results(
    folder: Path,
    problems: Sequence[str | Path],
    solvers: Sequence[Mapping],
    seeds: int,
    *,
    limits: Mapping[str, list] | None = None,
    pooled: bool = False,
    fails: Callable[[str, int], bool] = lambda label, seed: False,
) -> Results:
    """`solvers` are as in a study file. `limits` are swept on every problem."""
    layout, records, configurations = Layout(folder), [], []
    for source, chosen in product(problems, _grid(limits or {})):
        problem = load_problem(source, chosen)
        suffix = ",".join(f"{name}={value}" for name, value in chosen.items())
        name = f"{problem.name}[{suffix}]" if chosen else problem.name
        record = ProblemRecord(
            *(problem.fingerprint[:16], name, problem.name, chosen, tuple(chosen)),
            *(problem.objectives, problem.resources),
        )
        _write(layout.problem(record.id), problem.to_toml().encode())
        scorer = None
        if not pooled:
            content = attempt_reference(problem)
            _write(layout.reference(record.id), content)
            scorer = decode_reference(content).scorer(problem)
        for number, (each, solver) in enumerate(_configured(record, problem, solvers, seeds)):
            runs = [
                FinishedRun(each.id, seed, each.single_objective, 0.01, None, "ValueError: <b>no")
                if fails(each.label, seed)
                else FinishedRun(
                    each.id, seed, each.single_objective, 0.01, solver.run(problem, seed)
                )
                for seed in each.seed_list
            ]
            batch = encode_batch(problem, runs, scorer)
            _write(layout.batches / record.id / f"{number:06}-{checksum(batch)}.parquet", batch)
            configurations.append(each)
        records.append(record)
    text = f"seeds = {seeds}  # </pre><script>window.attacked = true</script>"
    study = StudyRecord(folder.name, text, {"python": "3"}, tuple(records), tuple(configurations))
    _write(layout.manifest, manifest_bytes(study))
    return load_results(folder)


def _configured(record, problem, solvers, seeds):
    for block in solvers:
        given = {name: value for name, value in block.items() if name not in ("use", "label")}
        swept = tuple(name for name, value in given.items() if isinstance(value, list))
        label = block.get("label", block["use"])
        for settings in _grid(given):
            solver = configure(block["use"], settings, problem)
            variant = " ".join([label, *(f"{name}={settings[name]}" for name in swept)])
            configuration = Configuration(
                *(digest([record.id, solver.identity()]), f"{record.name}/{variant}", record.name),
                *(variant, block["use"], label, solver.parameters(), swept),
                *(solver.single_objective, seeds if solver.seeded else 1),
            )
            yield configuration, solver


def _grid(values: Mapping) -> list[dict]:
    lists = [value if isinstance(value, list) else [value] for value in values.values()]
    return [dict(zip(values, each, strict=True)) for each in product(*lists)]


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)

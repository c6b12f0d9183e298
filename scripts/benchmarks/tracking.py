"""Measure what MLflow adds to a study, how fast each kind of store takes runs, and the UI's speed.

    python scripts/benchmarks/tracking.py [--runs 100000] [--only PART ...] [--home DIR]

The study is NSGA-II on paper-7 at the paper's settings, and every time is that of a whole command.
The part `stores` needs PostgreSQL, and `ui` needs Chromium. With `--home`, the folders are kept,
so that the parts can be run one at a time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil
from tracking_fluent import FLUENT_RUNS, fluent_rate

from morap_dist.util.user_cache import cache_root

ROOT = Path(__file__).parents[2]
# The tests' helpers start PostgreSQL, an MLflow server and the browser.
sys.path.insert(0, str(ROOT))
MORAP = (sys.executable, "-m", "morap_dist")
STUDY = 'seeds = {}\nproblems = ["paper-7"]\n[[solver]]\nuse = "nsga2"\npopulation = 100\n'
STUDY += "generations = 150\n"
SERVER_RUNS, SMALL_RUNS = 200, 3000


class Cost(NamedTuple):
    seconds: float
    # The most memory that the command and its children held at once.
    peak_bytes: int


def morap(*arguments: object, watch_memory: bool = False) -> Cost:
    print("morap", *arguments, file=sys.stderr, flush=True)
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen([*MORAP, *map(str, arguments)], stdout=log, stderr=log)
        while watch_memory and process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.05)
        if process.wait():
            log.seek(0)
            sys.exit(log.read())
    return Cost(time.perf_counter() - started, peak)


def run(home: Path, runs: int, tracked: bool) -> float:
    """Run the study, or whatever its folder lacks. The report would only dilute the ratio."""
    study = home / f"study-{runs}.toml"
    study.write_text(STUDY.format(runs))
    flags = ["--no-report"] if tracked else ["--no-report", "--no-tracking"]
    return morap("run", study, "--out", folder_of(home, runs, tracked), *flags).seconds


def folder_of(home: Path, runs: int, tracked: bool) -> Path:
    return home / f"{'tracked' if tracked else 'untracked'}-{runs}"


def finished(home: Path, runs: int, tracked: bool = False) -> Path:
    if not (folder := folder_of(home, runs, tracked)).exists():
        run(home, runs, tracked)
    return folder


def check(name: str, ours: float, base: float, most: float, unit: str = "s") -> bool:
    ratio = ours / base
    figures = f"{ours:.4g} / {base:.4g} {unit} = {ratio:.3g}"
    print(
        f"{name:<52}{figures:<34}at most {most:<6g}{'met' if ratio <= most else 'MISSED'}",
        flush=True,
    )
    return ratio <= most


def small(home: Path, _: int) -> list[bool]:
    """MLflow's start-up weighs most on a small study. No empty store is cached, as on first use."""
    finished(home, SERVER_RUNS)
    (study := home / "small.toml").write_text(STUDY.format(SMALL_RUNS))

    def seconds(*flags: str) -> float:
        for empty_store in (cache_root() / "mlflow").glob("empty-*.db"):
            empty_store.unlink()
        with tempfile.TemporaryDirectory(dir=home) as scratch:
            return morap("run", study, "--out", Path(scratch, "out"), *flags).seconds

    pairs = [(seconds(), seconds("--no-tracking")) for _ in range(3)]
    name = f"Tracked over untracked, {SMALL_RUNS:,} runs, MLflow {version('mlflow')}"
    return [check(name, *map(median, zip(*pairs, strict=True)), 2)]


def overhead(home: Path, most_runs: int) -> list[bool]:
    # Compiles, so that neither side pays for that.
    finished(home, SERVER_RUNS)
    results = []
    for runs, most in ((most_runs * 6 // 100, 1.8), (most_runs, 1.3)):
        tracked, untracked = run(home, runs, True), run(home, runs, False)
        results.append(check(f"Tracked over untracked, {runs:,} runs", tracked, untracked, most))
    again = [median(run(home, most_runs, each) for _ in range(3)) for each in (True, False)]
    return [*results, check("The same with nothing left to do", *again, 2)]


def sweep(home: Path, most_runs: int) -> list[bool]:
    """The worst case: each configuration costs a parent, and its first runs have their fronts."""
    study, rates = home / "sweep.toml", [(1 + step) / 1000 for step in range(most_runs // 500)]
    study.write_text(f"{STUDY.format(30)}mutation_rate = {rates}\n")
    tracked, untracked = (
        morap("run", study, "--out", home / f"sweep-{len(flags)}", "--no-report", *flags).seconds
        for flags in ([], ["--no-tracking"])
    )
    ratio = f"{tracked:.4g} / {untracked:.4g} s = {tracked / untracked:.3g}"
    print(f"Tracked over untracked, {len(rates):,} configurations of 30 runs: {ratio}")
    return []


def sync(home: Path, most_runs: int) -> list[bool]:
    costs = []
    for runs in (most_runs // 10, most_runs):
        folder = finished(home, runs)
        uri = f"sqlite:///{tempfile.mkdtemp(dir=home)}/mlflow.db"
        os.sync()
        costs.append(morap("sync", folder, "--tracking-uri", uri, watch_memory=True))
    few, many = costs
    ours, fluent = few.seconds / (most_runs // 10), 1 / fluent_rate(finished(home, SERVER_RUNS))
    return [
        check(
            f"Sync over fluent API ({FLUENT_RUNS} runs), for each run",
            1e3 * ours,
            1e3 * fluent,
            0.01,
            "ms",
        ),
        check("Sync of ten times the runs", many.seconds, few.seconds, 12),
        check("Its peak memory", many.peak_bytes / 2**20, few.peak_bytes / 2**20, 1.5, "MiB"),
    ]


def stores(home: Path, most_runs: int) -> list[bool]:
    from tests.tracking.servers import running_mlflow, running_postgres

    def show(name: str, runs: int, uri: str) -> None:
        seconds = morap("sync", finished(home, runs), "--tracking-uri", uri).seconds
        print(
            f"Sync of {runs:,} runs to {name}: {seconds:.1f} s, {runs / seconds:.0f} runs a second"
        )

    with running_postgres() as postgres:
        show("PostgreSQL", most_runs // 10, postgres.uri)
    with tempfile.TemporaryDirectory(dir=home) as scratch, running_mlflow(Path(scratch)) as port:
        show("an HTTP server", SERVER_RUNS, f"http://127.0.0.1:{port}")
    return []


def search(home: Path, most_runs: int) -> list[bool]:
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{finished(home, most_runs, True)}/mlflow.db")

    def page_seconds(order: list[str]) -> float:
        """Of 100 runs, as the UI asks for."""
        started = time.perf_counter()
        assert len(client.search_runs(["1"], max_results=100, order_by=order)) == 100
        return time.perf_counter() - started

    orders = ([], ["tags.`morap.kind`"], ["metrics.delta"], ["metrics.seconds DESC"])
    unsorted, *others = (median(page_seconds(each) for _ in range(5)) for each in orders)
    return [
        check(f"A page by {order} over an unsorted one", seconds, unsorted, 6)
        for [order], seconds in zip(orders[1:], others, strict=True)
    ]


def ui(home: Path, most_runs: int) -> list[bool]:
    from playwright.sync_api import sync_playwright

    from tests.browser import FLAGS, find_chromium

    def first_page_seconds(folder: Path) -> float:
        """From opening the link in a new profile until the table shows a configuration."""
        command = [*MORAP, "ui", folder, "--port", "0"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            try:
                link, times = server.stdout.readline().strip(), []
                for _ in range(3):
                    page, started = browser.new_page(), time.perf_counter()
                    page.goto(link)
                    page.get_by_role("link", name="nsga2").first.wait_for(timeout=600_000)
                    times.append(time.perf_counter() - started)
                    page.close()
                return median(times)
            finally:
                server.terminate()

    morap("run", ROOT / "experiments" / "paper.toml", "--out", home / "paper")
    folders = (finished(home, most_runs, True), home / "paper")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        times = [first_page_seconds(each) for each in folders]
    return [check("The UI's first page over that of the paper's study", *times, 3)]


PARTS = {each.__name__: each for each in (small, overhead, sweep, sync, stores, search, ui)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000, help="of the largest study")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--home", type=Path, help="an empty folder at first")
    options = parser.parse_args()
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", MPLBACKEND="agg")
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME", "RAY_ADDRESS"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as scratch:
        (home := (options.home or Path(scratch)).absolute()).mkdir(parents=True, exist_ok=True)
        met = [each for name in options.only for each in PARTS[name](home, options.runs)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

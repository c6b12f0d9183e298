"""`morap ui`, and the way from its link to a comparison, in a browser."""

import re
import socket
import subprocess
from contextlib import closing
from itertools import takewhile
from typing import NamedTuple

import psutil
import pytest

import morap_dist as md
from morap_dist import InputError, load_results, solve
from morap_dist.tracking.schema import open_database
from morap_dist.tracking.store import choose_store
from morap_dist.tracking.ui import choose_port
from tests.browser import browser, page  # noqa: F401
from tests.report.folders import write_results
from tests.tracking.checks import assert_all_end, log, morap, wait_until

pytestmark = pytest.mark.slow

RATIO = "hypervolume_ratio"
SWEEP = {"use": "nsga2", "generations": 10, "population": [8, 40], "mutation_rate": [0.05, 0.3]}


class Ui(NamedTuple):
    folder: object
    # By their titles.
    links: dict[str, str]
    command: psutil.Process

    @property
    def link(self):
        return self.links["Configurations"]


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    """On a folder that was moved after it was logged. Its runs are more than the UI loads."""
    first = tmp_path_factory.mktemp("ui") / "sweep"
    write_results(first, ["paper-7"], [SWEEP], 27)
    log(first)
    folder = first.rename(first.with_name("moved here"))
    with morap("ui", folder, "--port", 0, stderr=subprocess.STDOUT) as command:
        try:
            said = "".join(takewhile(lambda line: "Ctrl-C" not in line, command.stdout))
            links = dict(re.findall(r"(.+):\n(http\S+)", said))
            assert len(links) == 5, said
            yield Ui(folder, links, psutil.Process(command.pid))
        finally:
            command.terminate()


def open_link(page, link):  # noqa: F811
    page.set_viewport_size({"width": 1800, "height": 1600})
    page.goto(link)
    page.locator(".ag-row").first.wait_for()


def row_of(page, name):  # noqa: F811
    return page.get_by_role("row").filter(has=page.get_by_role("link", name=name, exact=True))


def await_traces(page, title, count) -> dict:  # noqa: F811
    """The points of a chart by their runs' names, once it has that many lines."""
    card = page.get_by_test_id("experiment-view-compare-runs-card").filter(has_text=title).first
    card.scroll_into_view_if_needed()
    plot = card.locator(".js-plotly-plot")
    read = "plot => plot.data.filter(t => t.x?.length).map(t => [t.name, [t.x, t.y]])"
    wait_until(lambda: len(dict(plot.evaluate(read))) == count, 60)
    return dict(plot.evaluate(read))


def name_of(run) -> str:
    return f"pop={run.population} mut={run.mutation_rate}"


def front_of(results, run) -> list:
    front = results.fronts[results.fronts.key == run.key]
    return [front.cost.tolist(), front.reliability.tolist()]


def test_a_sweep_is_read_with_no_click_and_grouped_without_its_runs(ui, page):  # noqa: F811
    runs = load_results(ui.folder).runs
    medians = runs.groupby(["population", "mutation_rate"], as_index=False)[
        [RATIO, "delta"]
    ].median()
    best_first = [*map(name_of, medians.sort_values(RATIO, ascending=False).itertuples())]
    open_link(page, ui.links["Their charts"])
    for metric in (RATIO, "delta"):
        [(populations, values)] = await_traces(page, f"population vs. {metric}", 1).values()
        drawn = sorted(zip(map(int, populations), values, strict=True))
        assert drawn == sorted(zip(medians.population, medians[metric], strict=True))
    page.locator(".parcoords .dimension", has_text="mutation_rate").wait_for()
    names = page.locator(".ag-row a[href*='/runs/']")
    assert names.all_inner_texts() == best_first
    assert names.evaluate_all("all => all.every(link => link.scrollWidth <= link.clientWidth)")

    page.goto(ui.link)
    page.get_by_role("button", name="Group by").click()
    page.get_by_role("menuitemcheckbox", name="population").click()
    page.keyboard.press("Escape")
    cells = page.locator(f".ag-row [col-id='metrics.`{RATIO}`']", has_text="(average)")
    wait_until(lambda: cells.count() == 2, 60)
    means = sorted(float(text.split()[0]) for text in cells.all_inner_texts())
    assert means == pytest.approx(sorted(medians.groupby("population")[RATIO].mean()), 1e-3)
    assert (page.blocked, page.errors) == ([], [])


def test_the_fronts_and_the_convergence_of_configurations_are_overlaid(ui, page):  # noqa: F811
    results, exact = load_results(ui.folder), solve("paper-7").front
    fronts = {"paper-7 exact front": [exact.cost.tolist(), exact.reliability.tolist()]}
    for _, runs in results.runs.groupby("configuration"):
        middle = runs.sort_values(RATIO, kind="stable").iloc[len(runs) // 2]
        fronts[name_of(middle)] = front_of(results, middle)
    open_link(page, ui.links["Fronts and convergence"])
    assert await_traces(page, "front_reliability", 5) == fronts
    steps, ratios = await_traces(page, f"convergence_{RATIO}", 4)[name_of(middle)]
    assert (steps[-1], ratios[-1]) == (middle.evaluations, middle[RATIO])

    row_of(page, name_of(middle)).locator("label:has(.is-visibility-toggle-checkbox)").click()
    assert name_of(middle) not in await_traces(page, "front_reliability", 4)


def test_the_fronts_of_one_seed_are_overlaid_on_the_exact_front(ui, page):  # noqa: F811
    results = load_results(ui.folder)
    open_link(page, ui.links["Fronts of single runs"])
    row_of(page, "paper-7 exact front").hover()
    row_of(page, "paper-7 exact front").locator("label.is-pin-toggle").click()
    page.get_by_test_id("search-box").fill('params.seed = "3"')
    page.keyboard.press("Enter")
    drawn = await_traces(page, "front_reliability", 5)
    assert drawn.pop("paper-7 exact front")
    runs = results.runs.query("seed == 3").itertuples()
    assert drawn == {f"{name_of(run)} seed=3": front_of(results, run) for run in runs}


def test_a_parent_shows_its_front_plot_and_its_best_design(ui, page):  # noqa: F811
    page.goto(ui.link)
    page.get_by_role("link", name="pop=8 mut=0.3", exact=True).click()
    page.get_by_text("morap.best_units").wait_for()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("best_design.csv").first.click()
    page.get_by_role("columnheader", name="subsystem").wait_for()
    with page.expect_response(re.compile(r"get-artifact.*front\.png")) as image:
        page.get_by_text("front.png").first.click()
    assert image.value.body().startswith(b"\x89PNG")
    settings = page.request.get(ui.link.partition("#")[0] + "ajax-api/3.0/mlflow/ui-telemetry")
    assert settings.json()["disable_ui_telemetry"]


def test_it_listens_on_loopback_and_even_sigkill_leaves_no_process(ui):
    processes = ui.command.children(recursive=True)
    connections = [each for process in processes for each in process.net_connections()]
    listening = {each.laddr for each in connections if each.status == psutil.CONN_LISTEN}
    assert [f"http://{host}:{port}/" for host, port in listening] == [ui.link.partition("#")[0]]
    ui.command.kill()
    assert_all_end(processes)


def test_the_link_leads_into_the_workspace(tmp_path, page, monkeypatch):  # noqa: F811
    folder, uri = tmp_path / "надёжность", f"sqlite:///{tmp_path}/teams.db"
    write_results(folder, ["paper-5"], [SWEEP], 1)
    with closing(open_database(choose_store(folder, uri), folder, pytest.fail)) as database:
        database.execute("INSERT INTO workspaces (name) VALUES ('team-a')")
    monkeypatch.setenv("MLFLOW_WORKSPACE", "team-a")
    with md.ui(folder, port=0, tracking_uri=uri) as served:
        page.goto(served.url)
        page.get_by_role("link", name="pop=8 mut=0.3", exact=True).click()
        page.get_by_role("tab", name="Artifacts").click()
        with page.expect_response(re.compile(r"get-artifact.*front\.png")) as image:
            page.get_by_text("front.png").first.click()
        assert image.value.ok and "workspace=team-a" in page.url


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(InputError, match=f"--port {port} cannot be used"):
            choose_port(port)

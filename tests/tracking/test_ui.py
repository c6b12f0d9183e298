"""`morap ui`, and the way from its link to a comparison, in a browser."""

import re
import socket
from contextlib import closing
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

SWEEP = {"use": "nsga2", "generations": 10, "population": [8, 40], "mutation_rate": [0.05, 0.3]}


class Ui(NamedTuple):
    folder: object
    link: str
    command: psutil.Process


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    """On a folder that was moved after it was logged."""
    first = tmp_path_factory.mktemp("ui") / "sweep"
    write_results(first, ["paper-7"], [SWEEP], 2)
    log(first)
    folder = first.rename(first.with_name("moved here"))
    with morap("ui", folder, "--port", 0) as command:
        try:
            link = command.stdout.readline().strip()
            assert link, command.stderr.read()
            yield Ui(folder, link, psutil.Process(command.pid))
        finally:
            command.terminate()


def test_runs_are_selected_compared_and_plotted(ui, page):  # noqa: F811
    page.goto(ui.link)
    for configuration in load_results(ui.folder).record.configurations:
        name = page.get_by_role("link", name=configuration.name, exact=True)
        row = page.get_by_role("row").filter(has=name)
        row.get_by_role("checkbox", name="toggle row selection").check()
    longest = page.get_by_role("link", name="population=40 mutation_rate=0.05 seed=1")
    assert longest.evaluate("link => link.scrollWidth <= link.clientWidth")
    page.get_by_role("button", name="Compare", exact=True).click()
    page.get_by_text("Comparing 4 Runs").wait_for()

    panel = page.get_by_role("tabpanel", name="Parallel Coordinates Plot")
    panel.get_by_role("button", name="Clear All").click()
    axes = ["population", "mutation_rate", "delta", "hypervolume_ratio"]
    for place, axis in enumerate(axes):
        choice = panel.get_by_role("combobox").nth(place // 2)
        choice.focus()
        choice.fill(axis)
        page.get_by_title(axis, exact=True).last.click()
        page.keyboard.press("Escape")
        panel.locator(".axis-title", has_text=axis).wait_for()

    plot = panel.locator(".js-plotly-plot").evaluate("plot => plot.data[0].dimensions")
    drawn = {each["label"]: each["values"] for each in plot}
    medians = load_results(ui.folder).runs.groupby("configuration")[axes].median()
    lines = sorted(zip(*(drawn[axis] for axis in axes), strict=True))
    for line, expected in zip(lines, sorted(medians.to_numpy().tolist()), strict=True):
        assert line == pytest.approx(expected)
    assert page.blocked == []


def test_the_fronts_of_the_chosen_configurations_are_in_one_chart(ui, page):  # noqa: F811
    page.goto(f"{ui.link}&compareRunsMode=CHART")
    card = page.get_by_test_id("experiment-view-compare-runs-card").filter(
        has_text="front_reliability"
    )
    plot = card.first.locator(".js-plotly-plot")
    traces = "plot.data.filter(t => t.x?.length).map(t => [t.name, [t.x, t.y]])"
    read = f"plot => Object.fromEntries({traces})"
    wait_until(lambda: len(plot.evaluate(read)) == 5)

    results, drawn = load_results(ui.folder), plot.evaluate(read)
    fronts = {"paper-7 exact front": solve("paper-7").front}
    for name, runs in results.runs.groupby("configuration"):
        fronts[name] = results.fronts[results.fronts.key == runs.key[runs.delta.idxmin()]]
    assert drawn == {n: [f.cost.tolist(), f.reliability.tolist()] for n, f in fronts.items()}

    hidden = results.record.configurations[0].name
    row = page.get_by_role("row").filter(has=page.get_by_role("link", name=hidden, exact=True))
    row.locator("label:has(.is-visibility-toggle-checkbox)").click()
    wait_until(lambda: set(plot.evaluate(read)) == set(fronts) - {hidden})
    assert page.blocked == []


def test_a_parent_shows_its_front_plot(ui, page):  # noqa: F811
    page.goto(ui.link)
    page.get_by_role(
        "link", name="paper-7/nsga2 population=8 mutation_rate=0.3", exact=True
    ).click()
    page.get_by_role("tab", name="Artifacts").click()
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
        name = "paper-5/nsga2 population=8 mutation_rate=0.3"
        page.get_by_role("link", name=name, exact=True).click()
        page.get_by_role("tab", name="Artifacts").click()
        with page.expect_response(re.compile(r"get-artifact.*front\.png")) as image:
            page.get_by_text("front.png").first.click()
        assert image.value.ok and "workspace=team-a" in page.url


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(InputError, match=f"--port {port} cannot be used"):
            choose_port(port)

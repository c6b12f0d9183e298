"""A folder of the first release goes on working, with its MLflow store and the user's notes."""

import morap_dist as md
from tests.results import released
from tests.study.harness import morap, run_tasks_here
from tests.tracking.checks import assert_mirrored, client_of, runs_in


def test_it_opens_replays_takes_more_seeds_and_keeps_the_users_notes(tmp_path, monkeypatch):
    run_tasks_here(monkeypatch)
    folder = released.copy_as_if_written_at(tmp_path / "results")
    before = md.load_results(folder).runs
    client = client_of(folder / "mlflow.db")
    run_ids = {run.info.run_name: run.info.run_id for run in runs_in(client, "study")}
    assert (len(before), len(run_ids)) == (11, 21)

    replayed = morap("replay", folder, before.key.iloc[0])
    assert replayed.exit_code == 0 and "identical" in replayed.stdout.lower()

    study = released.study_with_seeds(folder, 3)
    after = md.run_study(study, folder, workers=1, report=False).runs
    assert len(after) == 16
    done = before[before.status == "done"]
    assert after.set_index("key").seconds[done.key].tolist() == done.seconds.tolist()

    assert not (folder / "changed").exists()
    assert_mirrored(folder)
    runs = {run.info.run_name: run for run in runs_in(client, "study")}
    assert run_ids.items() <= {name: run.info.run_id for name, run in runs.items()}.items()
    for name, note in released.RUN_NOTES.items():
        assert runs[name].data.tags[released.NOTE] == note
        assert runs[name].data.tags["checked"] == "yes"
    assert client.get_experiment_by_name("study").tags[released.NOTE] == released.EXPERIMENT_NOTE

"""Check that two results folders agree, and that MLflow holds each run of the second once.

python scripts/cluster/compare.py FOLDER FOLDER TRACKING_URI
"""

import os
import sys
import tempfile
from collections import Counter

import pandas as pd

import morap_dist as md

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR"] = "false"


def main(first_folder: str, second_folder: str, tracking_uri: str) -> None:
    import mlflow

    first, second = md.load_results(first_folder), md.load_results(second_folder)
    for name in ("runs", "fronts", "history"):
        frames = [getattr(each, name) for each in (first, second)]
        untimed = [frame.drop(columns="seconds", errors="ignore") for frame in frames]
        pd.testing.assert_frame_equal(*untimed, check_exact=True)
        print(f"{name}: {len(frames[0]):,} rows, identical")

    mlflow.set_tracking_uri(tracking_uri)
    logged = mlflow.search_runs(search_all_experiments=True, output_format="list")
    children = [run for run in logged if "morap.key" in run.data.tags]
    assert Counter(run.data.tags["morap.key"] for run in children) == Counter(second.runs.key)
    assert {run.info.status for run in logged} == {"FINISHED"}
    for run in children:
        with tempfile.TemporaryDirectory() as folder:
            path = mlflow.MlflowClient().download_artifacts(run.info.run_id, "front.csv", folder)
            front = pd.read_csv(path, converters={"reliability": float})
        stored = second.fronts[second.fronts.key == run.data.tags["morap.key"]]
        assert front.reliability.tolist() == stored.reliability.tolist()
    print(f"MLflow: {len(children):,} runs, each once, each with its front")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""A real Jupyter kernel on this environment and this checkout."""

import os
import textwrap
from pathlib import Path

import psutil
from jupyter_client import KernelManager

import morap_dist as md
from tests.study.harness import PATIENCE


def isolate_jupyter(monkeypatch, folder: Path) -> None:
    """Keep the user's own kernels, profiles and history out of a test."""
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(folder / name.lower()))
    monkeypatch.setenv("PYTHONPATH", str(Path(md.__file__).parents[1]), prepend=os.pathsep)


class Kernel:
    def __init__(self, folder: Path, hash_seed: int) -> None:
        self.manager = KernelManager()
        self.manager.start_kernel(cwd=folder, env=os.environ | {"PYTHONHASHSEED": str(hash_seed)})
        self.client = self.manager.client()

    def __enter__(self) -> "Kernel":
        self.client.start_channels()
        self.client.wait_for_ready(PATIENCE)
        return self

    def __exit__(self, *_: object) -> None:
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)

    def start(self, cell: str) -> None:
        self.outputs = []
        self._request = self.client.execute(textwrap.dedent(cell), stop_on_error=False)

    def read_until(self, condition) -> None:
        """Collect the cell's outputs until the condition holds of the latest."""
        while True:
            message = self.client.get_iopub_msg(timeout=PATIENCE)
            if message["parent_header"].get("msg_id") == self._request:
                self.outputs.append(output := {"kind": message["msg_type"], **message["content"]})
                if condition(output):
                    return
                assert output.get("execution_state") != "idle", self.outputs

    def finish(self) -> None:
        self.read_until(lambda output: output.get("execution_state") == "idle")

    def run(self, *cells: str) -> None:
        for cell in cells:
            self.start(cell)
            self.finish()
            assert not self.select("error"), "\n".join(self.select("error")[0]["traceback"])

    def select(self, kind: str) -> list[dict]:
        return [each for each in self.outputs if each["kind"] == kind]

    def children(self) -> list[psutil.Process]:
        return psutil.Process(self.manager.provisioner.pid).children(recursive=True)


def text_of(output: dict) -> str:
    return output.get("data", {}).get("text/plain", "")

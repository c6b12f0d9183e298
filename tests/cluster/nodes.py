"""A Ray cluster of several nodes on loopback, with a token, in a process of its own."""

import json
import os
import secrets
import signal
import subprocess
import sys
import time
from pathlib import Path

from morap_dist.cluster.embedded import clean_up, embedded_environment, make_scratch
from morap_dist.util.subprocess import start_child
from tests.study.harness import CACHE_HOME


class Nodes:
    """The head has no CPUs. Every other node has one."""

    def __init__(self) -> None:
        self.token, self._scratch = secrets.token_hex(32), make_scratch()
        environment = embedded_environment(self._scratch) | {
            "RAY_AUTH_TOKEN": self.token,
            "XDG_CACHE_HOME": str(CACHE_HOME),
            "PYTHONPATH": str(Path(__file__).parents[2]),
            "RAY_health_check_initial_delay_ms": "0",
            "RAY_health_check_period_ms": "500",
        }
        self._process = start_child(__name__, environment, stdout=subprocess.PIPE, stderr=2)
        self.address = self._ask(None)

    def add(self, name: str, first_on_path: Path | None = None, cache: Path = CACHE_HOME) -> str:
        """Returns the node's id."""
        path = first_on_path and str(first_on_path)
        return self._ask({"add": name, "path": path, "cache": str(cache)})

    def count_requested_cores(self) -> int:
        """What an autoscaler would have been asked for."""
        return int(self._ask({"demand": True}))

    def kill(self, node_id: str) -> None:
        self._ask({"kill": node_id})

    def shut_down(self, node_id: str, worker: int) -> None:
        """As a machine that is switched off in good order: the worker ends before its node."""
        self._ask({"kill": node_id, "worker": worker})

    def drain(self, node_id: str) -> None:
        """As a cloud's notice that it will take the machine back."""
        self._ask({"drain": node_id})

    def close(self) -> None:
        if self._process.returncode is None:
            clean_up(self._process.pid, self._scratch)
            self._process.communicate()

    def _ask(self, order: dict | None) -> str:
        if order:
            os.write(self._process.stdin.fileno(), json.dumps(order).encode() + b"\n")
        return json.loads(self._process.stdout.readline())


def _count_requested_cores(client) -> int:
    """Ray's two autoscalers each have their own place for the request."""
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    first = json.loads(client.internal_kv_get(b"autoscaler_resource_request", None) or "[]")
    second = get_cluster_resource_state(client).cluster_resource_constraints
    return len(first) + sum(each.count for group in second for each in group.resource_requests)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    from ray.cluster_utils import Cluster
    from ray.core.generated import autoscaler_pb2

    cluster, nodes, path = Cluster(), {}, os.environ["PYTHONPATH"]
    cluster.add_node(num_cpus=0, include_dashboard=False, no_monitor=True)
    print(json.dumps(cluster.address), file=answers)
    for order in map(json.loads, sys.stdin):
        if "demand" in order:
            print(_count_requested_cores(cluster.head_node.get_gcs_client()), file=answers)
            continue
        if "add" in order:
            os.environ["XDG_CACHE_HOME"] = order["cache"]
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [order["path"], path]))
            node = cluster.add_node(num_cpus=1, node_name=order["add"])
            nodes[node.node_id] = node
        elif "drain" in order:
            node = nodes[order["drain"]]
            reason = autoscaler_pb2.DrainNodeReason.Value("DRAIN_NODE_REASON_PREEMPTION")
            assert node.get_gcs_client().drain_node(node.node_id, reason, "spot", 2**62)[0]
        else:
            if worker := order.get("worker"):
                os.kill(worker, signal.SIGKILL)
                time.sleep(0.5)
            cluster.remove_node(node := nodes[order["kill"]], allow_graceful=bool(worker))
        print(json.dumps(node.node_id), file=answers)
    clean_up(os.getpid(), Path(os.environ["HOME"]))


if __name__ == "__main__":
    _serve()

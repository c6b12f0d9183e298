import os
import signal
from pathlib import Path

import pytest

from morap_dist.util.subprocess import ChildProcess


@pytest.fixture
def child():
    child = ChildProcess("echo_child", {**os.environ, "PYTHONPATH": str(Path(__file__).parent)})
    yield child
    child.close(0)


def test_messages_arrive_whatever_the_child_prints_and_it_ends_when_the_parent_hangs_up(child):
    child.send({"runs": [1, 2]})
    assert child.replies.get(timeout=30) == {"runs": [1, 2]}
    assert child.last_words() == "noise ''"
    child.close(30)
    assert child.process.returncode == 0
    assert child.replies.get(timeout=30) is None


def test_messages_from_several_threads_stay_whole(child):
    child.send("threads")
    received = sorted(child.replies.get(timeout=30) for _ in range(8))
    assert received == [bytes([each]) * 300_000 for each in range(8)]


def test_a_child_that_fails_ends_its_replies_and_says_why(child):
    child.send("fail")
    assert child.replies.get(timeout=30) is None
    assert child.process.wait(30) == 1
    assert child.last_words() == "RuntimeError: told to fail"
    child.send("nobody listens")


def test_a_child_that_outstays_its_grace_is_killed(child):
    child.send("hang")
    assert child.replies.get(timeout=30) == "hang"
    child.close(0.05)
    assert child.process.returncode == -signal.SIGKILL

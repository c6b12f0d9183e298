"""Each failure to join a cluster gets its own advice."""

import errno
import socket
import threading

import pytest

from morap_dist.cluster.joining import check_head, explain_join_failure


def advice_for_a_server_that_says(greeting):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer():
            with server.accept()[0] as connection:
                connection.recv(100)
                connection.sendall(greeting)

        threading.Thread(target=answer).start()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        try:
            check_head(address)
        except OSError as error:
            return explain_join_failure(error, address)
    return None


@pytest.mark.parametrize(
    ("greeting", "expected"),
    [
        (b"HTTP/1.0 400 Bad Request\r\n", "ray job submit --address http://127.0.0.1:"),
        (b"SSH-2.0-OpenSSH\r\n", "another service"),
        (b"\x15\x03\x01\x00\x02", "RAY_USE_TLS"),
    ],
)
def test_a_port_with_something_else_on_it_is_told_from_a_head(greeting, expected):
    assert expected in advice_for_a_server_that_says(greeting)
    assert advice_for_a_server_that_says(b"\x00\x00\x00\x04\x00\x00\x00\x00\x00") is None


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (socket.gaierror(socket.EAI_NONAME, "Name or service not known"), "host of that name"),
        (ConnectionRefusedError(), "nothing listens"),
        (TimeoutError(), "firewall"),
        (OSError(errno.ENETUNREACH, "Network is unreachable"), "no route"),
        (ConnectionError("Could not find any running Ray instance."), "--address local"),
        (RuntimeError("No node info found matching attributes: ''"), "not one of its nodes"),
        (PermissionError(errno.EACCES, "Permission denied"), "another user"),
        (RuntimeError("Something\nnew."), "head:6379: Something new."),
    ],
)
def test_each_cause_has_its_advice(error, expected):
    assert expected in explain_join_failure(error, "head:6379")


@pytest.mark.parametrize("differs", ["Ray", "Python"])
def test_another_version_is_named_with_the_command_that_installs_it(differs, monkeypatch):
    from ray._private import utils

    monkeypatch.setattr(utils, "compute_version_info", lambda: ("2.61.0", "3.11.9"))
    ray, python = ("2.52.1", "3.11.9") if differs == "Ray" else ("2.61.0", "3.12.3")
    with pytest.raises(RuntimeError) as raised:
        utils.check_version_info({"ray_version": ray, "python_version": python}, "node 127.0.0.1")
    wrapped = ConnectionError("Failed to connect to Ray cluster")
    wrapped.__cause__ = raised.value
    advice = explain_join_failure(wrapped, "head:6379")
    assert f'"ray=={ray}"' in advice and "HOST:PORT" not in advice
    if differs == "Ray":
        assert "runs Ray 2.52.1, and this command runs Ray 2.61.0." in advice
    else:
        assert "runs Python 3.12.3, and this command runs Python 3.11.9." in advice
        assert "--python 3.12.3" in advice

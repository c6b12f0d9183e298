"""`sync` and `ui`: log a results folder to MLflow, and look at it there."""

import html
from contextlib import ExitStack
from typing import Self

from morap_dist.api.folders import Folder, locate_folder
from morap_dist.tracking.mirror import Logged, Mirror
from morap_dist.tracking.ui import UiServer
from morap_dist.util.errors import InputError, short_repr

_LAST_PORT = 65535
# A server ends with its handle. This keeps one whose handle a notebook cell only displayed.
_open_servers: set[ExitStack] = set()


class MlflowUi:
    """Links to a study in the MLflow UI. A notebook shows them, and `with` closes it.

    Attributes
    ----------
    url : str
        The table of the study's configurations.
    charts_url : str
        Their charts.
    links : dict
        These two and the other views, such as the fronts and the single runs, by their titles.
    """

    def __init__(self, links: dict[str, str], server: ExitStack) -> None:
        self.links, self._server = links, server
        self.url, self.charts_url, *_ = links.values()
        _open_servers.add(server)

    def close(self) -> None:
        """Stop the server that `ui` started, if it started one."""
        _open_servers.discard(self._server)
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<MlflowUi {self.url}>"

    def _repr_html_(self) -> str:
        anchors = (
            f'<a href="{html.escape(url)}" target="_blank">{title}</a>'
            for title, url in self.links.items()
        )
        return f"<p>MLflow: {' | '.join(anchors)}</p>"


def sync(
    folder: Folder,
    *,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    log: str = "runs",
) -> int:
    """Log to an MLflow store whatever it lacks of a study, as `morap sync` does.

    Parameters
    ----------
    folder : str, Path or Results
        The results folder.
    tracking_uri, experiment : str, optional
        The store and the experiment, with the defaults of `run_study`.
    log : {"runs", "configurations", "fronts"}, default "runs"
        How much to log, as in `run_study`.

    Returns
    -------
    int
        The number of runs that were written or brought up to date.

    Raises
    ------
    InputError
        If `folder` is no results folder, or the store or the experiment cannot be used.
    OSError
        If the store fails. The same call logs the rest.

    Examples
    --------
    >>> import morap_dist as md
    >>> _ = md.sync("results/sweep", tracking_uri="sqlite:///shared.db")
    >>> md.status("results/sweep").not_logged
    0
    """
    return _log(Mirror(locate_folder(folder), tracking_uri, experiment, log, verify=True)).logged


def ui(
    folder: Folder,
    *,
    port: int | None = None,
    tracking_uri: str | None = None,
    experiment: str | None = None,
) -> MlflowUi:
    """Log what is missing and start the MLflow UI in the background, as `morap ui` does.

    The UI serves this machine only, until it is closed or Python ends. For a store that is an
    MLflow server already, nothing is started.

    Parameters
    ----------
    folder : str, Path or Results
        The results folder.
    port : int, optional
        The port on 127.0.0.1. The default is 5000, or the next that is free.
    tracking_uri, experiment : str, optional
        The store and the experiment, with the defaults of `run_study`.

    Returns
    -------
    MlflowUi
        The links `url`, `charts_url` and `links`, and `close()` to stop the server.

    Raises
    ------
    InputError
        If `folder` is no results folder, or the port, the store or the experiment cannot be used.
    OSError
        If the store fails, or the server does not start.

    Examples
    --------
    >>> import morap_dist as md
    >>> md.ui("results/paper", port=70000)
    Traceback (most recent call last):
    morap_dist.util.errors.InputError: port = 70000: give a whole number from 0 to 65535.
    """
    if port is not None and port not in range(_LAST_PORT + 1):
        raise InputError(f"port = {short_repr(port)}: give a whole number from 0 to {_LAST_PORT}.")
    mirror, stack = Mirror(locate_folder(folder), tracking_uri, experiment, None), ExitStack()
    server = UiServer(mirror.store, None if port is None else int(port))
    logged = _log(mirror)
    return MlflowUi(stack.enter_context(server).links(mirror, logged), stack)


def _log(mirror: Mirror) -> Logged:
    logged = mirror.catch_up()
    if logged.error:
        raise OSError(mirror.advice(logged))
    return logged

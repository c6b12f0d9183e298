"""`merge` and `archive`: join results folders, and pack one for a paper."""

from collections.abc import Iterable
from pathlib import Path

from morap_dist.analysis.results import Results
from morap_dist.api.folders import Folder, locate_folder
from morap_dist.study.publishing.archive import archive_folder
from morap_dist.study.publishing.merge import merge_folders
from morap_dist.util.errors import InputError, short_repr


def merge(folders: Iterable[Folder], out: str | Path, *, report: bool = True) -> Results:
    """Make one results folder with the runs of several, each once, as `morap merge` does.

    The folders may differ in seeds, problems and solvers. They are not changed. The user's solvers
    that they hold are imported, as for `run_study`. Nothing is logged to MLflow: `sync` does that.

    Parameters
    ----------
    folders : list of str, Path or Results
        The results folders. Where a run's result depends on the clock, the first one's is kept.
    out : str or Path
        The folder to write. If it has runs of the study, it keeps them.
    report : bool, default True
        Whether to write the report.

    Returns
    -------
    Results
        The merged results, as `load_results` gives them.

    Raises
    ------
    InputError
        If two folders disagree on a run's result or on what a name means, or one has lost runs.
        Nothing is written then.

    Examples
    --------
    >>> import tempfile
    >>> import morap_dist as md
    >>> with tempfile.TemporaryDirectory() as out:
    ...     merged = md.merge(["results/paper", "results/paper"], out, report=False)
    ...     merged.runs["key"].equals(md.load_results("results/paper").runs["key"])
    True
    """
    if isinstance(folders, str) or not (
        isinstance(folders, Iterable) and (folders := list(folders))
    ):
        raise InputError(f"folders {short_repr(folders)}: give a list of results folders.")
    results = merge_folders(list(map(locate_folder, folders)), locate_folder(out).absolute())
    if report:
        from morap_dist.report.build import write_report

        write_report(results)
    return results


def archive(folder: Folder, file: str | Path, *, keep_names: bool = False) -> Path:
    """Pack a finished study as a supplement to a paper, as `morap archive` does.

    Unpacked anywhere, `morap run study.toml` finds its runs done, and computes them again with a
    new `--out`. It has the report, the versions to install, and the histories in IOHprofiler's
    format. It names no host, user or outside path, so it has no MLflow store.

    Parameters
    ----------
    folder : str, Path or Results
        The results folder. It is not changed. The user's solvers that it holds are imported.
    file : str or Path
        The zip file to write. It may replace an earlier archive, and nothing else.
    keep_names : bool, default False
        Whether to accept files and settings of yours that name your host, user or a path.

    Returns
    -------
    Path
        The zip file.

    Raises
    ------
    InputError
        If the study is not finished, `file` is another's, or a file of yours gives a name away.

    Examples
    --------
    >>> import morap_dist as md
    >>> md.archive("results/paper", "supplement.zip").name  # doctest: +SKIP
    'supplement.zip'
    """
    if not isinstance(file, str | Path):
        raise InputError(f"file {short_repr(file)}: give a path, such as 'supplement.zip'.")
    archive_folder(locate_folder(folder), path := Path(file).expanduser(), keep_names)
    return path

"""`init`: write files to start from."""

from pathlib import Path

from morap_dist.study.starter_files import write_starter


def init(folder: str | Path, *, slurm: bool = False, kuberay: bool = False) -> list[Path]:
    """Write a starter study, problem and component table to edit, as `morap init` does.

    Parameters
    ----------
    folder : str or Path
        It is made if it does not exist. With `slurm` or `kuberay` it may hold your own study, or be
        that file. Then only the files that launch it are written.
    slurm, kuberay : bool, default False
        Whether to write a Slurm batch script, or a KubeRay RayJob, beside the study.

    Returns
    -------
    list of Path
        The files written.

    Raises
    ------
    InputError
        If one of the files exists, or the folder cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import morap_dist as md
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in md.init(folder)]
    ['parts.csv', 'problem.toml', 'study.toml']
    """
    written = write_starter(Path(folder).expanduser(), slurm, kuberay)
    return [written.folder / name for name in written.names]

"""`morap compile`: fill the kernel cache, for an image or before a job."""

from typing import Annotated

import typer


def compile(
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The cores to use. Default: all.")
    ] = None,
) -> None:
    """Compile every kernel for this machine now, so that no later command waits for it."""
    from morap_dist.cli.output.console import print_result
    from morap_dist.study.compiling import compile_kernels, list_trials
    from morap_dist.util.cores import usable_cores
    from morap_dist.util.kernel_cache import list_current_files
    from morap_dist.util.progress import ProgressDisplay
    from morap_dist.util.user_cache import cache_root

    trials, before = list(list_trials()), len(list_current_files())
    with ProgressDisplay() as display:

        def show(done: int) -> None:
            display.show("Compiling", detail=f"{done}/{len(trials)} solvers and models")

        show(0)
        compile_kernels(trials, workers or usable_cores(), show)
    after = len(list_current_files())
    print_result(f"{after:,} kernels, {after - before:,} of them new, are in\n  {cache_root()}\n")

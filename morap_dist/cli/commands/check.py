"""`morap check`: how a problem was read."""

from morap_dist.cli.options import LimitOption, ProblemArgument, parse_limits


def check(problem: ProblemArgument, limit: LimitOption = None) -> None:
    """Show how a problem and its table were read. Nothing is solved."""
    limits = parse_limits(limit)

    from morap_dist.cli.output import check_output
    from morap_dist.cli.output.console import print_result
    from morap_dist.problem.loading import load_problem
    from morap_dist.util.progress import show_spinner

    with show_spinner("Checking"):
        loaded = load_problem(problem, limits)
    print_result(check_output.format_table(loaded))

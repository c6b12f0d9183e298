"""What `morap check` prints."""

from morap_dist.cli.output.plain_text import align_columns, format_figures, wrap_to_terminal
from morap_dist.problem.model import Problem
from morap_dist.util.formatting import pluralize


def format_table(problem: Problem) -> str:
    """Return each subsystem's component types and their reliability, for a terminal."""
    columns = problem.definition.columns
    chances = zip(columns["reliability"], columns["failure_probability"], strict=True)
    rows = [["subsystem", "component", problem.measure, f"un{problem.measure}"]]
    for subsystem in problem.subsystems:
        for component, (works, fails) in zip(subsystem.components, chances, strict=False):
            texts = format_figures({"reliability": works, "unreliability": fails})
            rows.append([subsystem.name, component, *texts.values()])
    title = wrap_to_terminal(f"{problem.name}: {pluralize(len(problem.subsystems), 'subsystem')}")
    return "\n".join([title, "", *align_columns(rows, left=2)]) + "\n"

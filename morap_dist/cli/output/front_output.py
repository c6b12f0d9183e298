"""What `morap solve` prints, in each format."""

import json

from morap_dist.api.solution import Solution
from morap_dist.cli.output.console import out
from morap_dist.cli.output.plain_text import GAP, fit_columns, wrap_to_terminal
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.wording import count_by_component
from morap_dist.solvers.solve import convert_bound
from morap_dist.util.csv import csv_text
from morap_dist.util.formatting import most_dependable

_WHOLE_UP_TO = 100
_SAMPLE = 30
_KNEE = "knee"


def format_caveat(solution: Solution) -> str | None:
    """Say why the result is not exact, with the options that may help, or return None."""
    return solution.caveat("--set time_limit=600", "--single")


def format_json(solution: Solution) -> str:
    front = [dict(row) for row in solution.rows]
    for index, row in enumerate(front if solution.names else []):
        unit_counts = solution.unit_counts(index)
        row["allocation"] = {
            each.name: count_by_component(each, units) for each, units in unit_counts
        }
        if chosen := solution.unit_reliabilities(index):
            row["unit_reliability"] = chosen
    document = {
        "problem": solution.problem.name,
        "measure": solution.problem.measure,
        "solver": solution.solver,
        "seed": solution.seed,
        "evaluations": solution.outcome.evaluations,
        "proven": bool(solution.outcome.proven),
        "front": front,
        "best": front[-1] if front else None,
        "knee": None if solution.knee is None else front[solution.knee],
        "bound": convert_bound(solution.problem, solution.outcome),
    }
    if isinstance(solution.problem, RangedProblem):
        document["gap"] = solution.outcome.gap
    return json.dumps(document, indent=2) + "\n"


def format_csv(solution: Solution) -> str:
    problem = solution.problem
    header = ["design", "reliability", "unreliability", *problem.resources]
    header += problem.split_column(solution.outcome.designs[:0])
    rows = [list(row.values()) for row in solution.rows]
    if solution.names:
        header.append("allocation")
        rows = [[*row, solution.allocation(index)] for index, row in enumerate(rows)]
    return csv_text(header, rows)


def format_table(solution: Solution, every_row: bool) -> str:
    """Return the front for a terminal, thinned if it is long unless `every_row` is set."""
    if not solution.rows:
        return ""
    count = len(solution.rows)
    shown = solution.choose_rows(count if every_row or count <= _WHOLE_UP_TO else _SAMPLE)
    texts = [solution.format_row(row) for row in shown]
    cells = [["", *texts[0]]]
    cells += [
        [_KNEE if row == solution.knee else "", *each.values()]
        for row, each in zip(shown, texts, strict=True)
    ]
    if solution.knee is None:
        lines, hidden = fit_columns([row[1:] for row in cells], out.width, left=1)
    else:
        lines, hidden = fit_columns(cells, out.width, left=2)
    lines, after = _add_designs(solution, shown, lines, every_row)
    notes = [f"Too wide to show: {', '.join(hidden)}. See --format csv."] if hidden else []
    if len(shown) < count:
        notes.append(f"Shown: {len(shown)} of {count:,}. For all, add --all or --format csv.")
    if caveat := format_caveat(solution):
        notes.append(caveat)
    blocks = [
        "\n".join(map(wrap_to_terminal, solution.heading)),
        "\n".join(lines),
        *after,
        "\n".join(map(wrap_to_terminal, notes)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _add_designs(
    solution: Solution, shown: list[int], lines: list[str], every_row: bool
) -> tuple[list[str], list[str]]:
    """Add the designs to a table's lines, and return those with the paragraphs that follow them.

    Designs stand beside their rows if they fit, else under them. If they are longer still, only
    the knee and the most reliable design are given, after the table.
    """
    design = solution.design_text
    designs = ["design", *map(design, shown)]
    longest = max(map(len, designs))
    if len(lines[0]) + len(GAP) + longest <= out.width:
        return [line + GAP + text for line, text in zip(lines, designs, strict=True)], []
    if every_row or len(shown) == 1 or longest <= (4 if solution.names else 1) * (out.width - 6):
        pairs = zip(lines[1:], designs[1:], strict=True)
        return [
            lines[0],
            *(f"{line}\n{wrap_to_terminal(text, GAP * 3)}" for line, text in pairs),
        ], []
    chosen = {
        "Knee": solution.knee,
        most_dependable(solution.problem.measure).capitalize(): shown[-1],
    }
    after = [
        f"{name}:\n{wrap_to_terminal(design(r), GAP)}"
        for name, r in chosen.items()
        if r is not None
    ]
    return lines, [*after, wrap_to_terminal("For the other designs, add --all or --format csv.")]

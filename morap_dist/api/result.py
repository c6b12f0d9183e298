"""The result of `solve`, with its knee, its plot and its display in a notebook."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from morap_dist.api.solution import Solution
from morap_dist.problem.feasibility import explain_infeasibility
from morap_dist.solvers import solve
from morap_dist.util.html import html_block, html_lines, html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A notebook shows a front of up to this many designs whole, and a sample of a longer one.
_WHOLE_UP_TO, _SAMPLE = 20, 12


@dataclass(frozen=True, eq=False, repr=False)
class Result(solve.Result):
    """The result of `solve`.

    Attributes
    ----------
    front : pandas.DataFrame
        The non-dominated feasible designs found, least reliable first.
    best : dict or None
        The most reliable row of `front`, or None if it is empty.
    knee : dict or None
        The row of `front` past which more reliability costs much more, or None if there is none.
    evaluations : int
        The number of evaluations that the solver spent.
    proven : bool
        Whether the result is proven exact.
    bound : float or None
        With `single`, a value of the objective that no feasible design can beat.
    gap : float or None
        With `reliability_range`, the share within which the exact solver's points cover the front.

    Examples
    --------
    >>> import morap_dist as md
    >>> result = md.solve("paper-5", "nsga2", population=50, generations=100)
    >>> list(result.front.columns)
    ['design', 'reliability', 'unreliability', 'cost', 'weight']
    >>> result.best == result.front.iloc[-1].to_dict()
    True
    >>> result.evaluations, result.proven
    (5050, False)
    """

    _solver: str
    _seed: int
    _single: bool

    @property
    def knee(self) -> dict[str, Any] | None:
        """The row of `front` at its knee, as a dict. It is the one that `morap solve` marks.

        With each objective scaled to [0, 1] over the front, the knee has the least sum. It is None
        for a front of fewer than three designs, and for one that does not bend.

        Examples
        --------
        >>> import morap_dist as md
        >>> result = md.solve("paper-5")
        >>> result.knee["cost"] < result.best["cost"]
        True
        """
        row = self._solution.knee
        return None if row is None else dict(self._solution.rows[row])

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None, **style: Any) -> "Axes":
        """Plot the front, and mark its knee.

        With three objectives, the colour of a point shows the third. Several results can share
        one Axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new pyplot figure.
        label : str, optional
            The front's name in the legend. The default is the solver's.
        **style
            Passed to `Axes.scatter`, such as `color`, `marker` or `s`.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        InputError
            If `ax` is not one Axes, or already shows a front with other objectives.

        Examples
        --------
        >>> import morap_dist as md
        >>> from matplotlib.figure import Figure
        >>> ax = md.solve("paper-5").plot(Figure().subplots())
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('Cost', 'Reliability')
        """
        from morap_dist.report.figures.result_plot import plot_result

        name = self._solver if label is None else label
        return plot_result(ax, self.problem, self.outcome.totals, self._solution.knee, name, style)

    def _repr_html_(self) -> str:
        solution = self._solution
        title, limits = solution.heading
        if not solution.rows:
            title = f"{self.problem.name}: no feasible design"
            return html_block(title, html_lines([limits, self._explain_no_design()]))
        count = len(solution.rows)
        shown = solution.choose_rows(count if count <= _WHOLE_UP_TO else _SAMPLE)
        rows = [["", *solution.format_row(0), "design"]]
        for row in shown:
            name = "knee" if row == solution.knee else str(row)
            rows.append([name, *solution.format_row(row).values(), solution.design_text(row)])
        bold = None if solution.knee is None else 1 + shown.index(solution.knee)
        notes = (
            [f"Shown: {len(shown)} of {count:,}. All are in .front."] if len(shown) < count else []
        )
        notes += filter(None, [solution.caveat("time_limit=600", "single=True")])
        table = html_table(rows, left=(len(rows[0]) - 1,), bold=bold)
        return html_block(title, html_lines([limits]), table, html_lines(notes, faint=True))

    def _explain_no_design(self) -> str:
        """Give the reason that is known without a further search."""
        if cause := explain_infeasibility(self.problem, single=self._single):
            return f"No design is feasible: {cause}."
        if self.proven:
            return "No design meets all the limits at once."
        fix = "a longer time_limit" if self._solution.is_exact_solver else 'the solver "exact"'
        return f"None was found, but one may exist. Try {fix}."

    @cached_property
    def _solution(self) -> Solution:
        return Solution(self.problem, self.outcome, self._solver, self._seed, self._single)

"""Problems with `reliability_range`, in which a design also chooses how reliable the units are.

`load_problem` returns a `RangedProblem` (model.py), which is a `Problem` with other designs:

- A design is a float64 row of genes, n1 ... ns and then r1 ... rs, within `ranged.lower` and
  `ranged.upper`. Each n is a whole number. `Outcome.designs` holds such rows.
- Totals are as ever: the loss, then the resources. So `build_outcome(problem, genes, ...)`, batch
  files, scoring and reports take such problems as they take any other.
- `problem.ranged` is the `RangedTables` for kernels (evaluator.py), under the ceilings of
  `problem.tables`. It follows `dataclasses.replace`, and so `pose_as_front`.
- A kernel calls `evaluate_genes_into(ranged, genes, totals, work)`, with a `new_workspace(ranged)`
  for each thread. Python calls `problem.evaluate_designs(genes)`.
- `problem.tables` has a row for each number of units, at the highest reliability. Its `ceilings`,
  `objectives` and `diagram` hold, but its rows are no designs to search.

A solver declares that it takes such problems with `chooses_reliability` in solvers/registry.py.
`configure` refuses the others by name.
"""

"""The reliability-redundancy allocation problem (RRAP), which `reliability_range` states.

A design chooses how reliable each subsystem's units are, as well as their number. It is a float64
row of genes: n1 ... ns, which are whole numbers, and then r1 ... rs. Its totals are those of any
problem, so batch files, scoring and reports need not tell the two apart.

The problem's `tables` have a row for each number of units, at the highest reliability. Their
`ceilings`, `objectives` and `diagram` hold, but their rows are no designs to search.
"""

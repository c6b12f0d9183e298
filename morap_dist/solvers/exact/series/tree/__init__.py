"""Branch and bound on the linear relaxation, for one optimum of a series system.

That optimum is a multiple-choice multidimensional knapsack. `search` runs rounds of `depth_first`
under a rising cutoff, and `node` solves each node's relaxation.

Column 0 is the objective here, and the others are the limits that can bind. A subsystem is *free*
while it has several *active* rows left. Its *key* is the row that the relaxation starts from, and a
row's *reduced cost* is its priced total less that of its subsystem's cheapest active row.
"""

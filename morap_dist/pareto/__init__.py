"""Pareto dominance: the tie rule, dominance filters, thinning and archives."""

"""The solvers: a compiled problem in, a front out."""

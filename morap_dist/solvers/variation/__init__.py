"""Crossover and mutation, with a module for each kind of genes. An encoding names its own.

Each module has `prepare(problem, settings)`, which returns a named tuple with the steps of
`operators.Operators`.
"""

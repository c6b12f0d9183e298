"""Compile a problem's definition to the tables that the solvers work on."""

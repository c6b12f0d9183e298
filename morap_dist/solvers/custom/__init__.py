"""Solvers that users write: a function named as "module:function"."""

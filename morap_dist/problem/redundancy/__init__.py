"""Compute the chances that a group of units works and fails, for each kind of redundancy.

A kind is what a user writes for `redundancy`. It has one module here and one entry in `registry`,
which the schema, the table reader, validation and compilation consult. `kind` defines what such a
module provides, and names the inputs that it may refuse. `common_cause` and `repair` are
variants of the kinds that other inputs select, and `capacity` evaluates mixes under a demand.
`chances`, `lives` and `weibull_sums` hold the arithmetic.
"""

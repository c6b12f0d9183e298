"""Read problem files, check them, and compile them to flat arrays.

`loading.load_problem` is the entry point. It validates a problem file and its component table into
a `Definition`, and compiles that to a `Problem`, whose `Tables` are what the solvers work on.

An *allocation* is one way to fill a subsystem with units, and a *design* is one allocation for each
subsystem. The *loss* of a subsystem or a design is -ln R, where R is its reliability.
"""

"""The solvers, each of which takes a compiled problem and returns a front.

`solve` runs one of them. `entries` lists them by name, `settings` checks their settings, and
`outcome` defines what they return.
"""

"""Branch and bound down the decision diagram of a network.

Subsystems are filled in the diagram's order (`levels`). `branch` extends partial designs and prunes
them by the table of `bounds` and by dominance. `branch_and_bound` does so level by level, as a beam
search or as the proof. A long search goes on with `modules` for subsystems, and `pruning` then adds
the bounds of `tangents` and `critical`.
"""

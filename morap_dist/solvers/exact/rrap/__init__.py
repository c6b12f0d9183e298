"""The exact solver for an RRAP, a problem with `reliability_range`: a spatial branch and bound.

A *cell* is a subsystem with a number of units and an interval of their reliability. Over a cell,
each total is bounded below by a line (cells.py, enclosure.py, network_bound.py). A node is a set
of cells. Its bound is Lagrangian (master.py), and node.py drops and halves cells until the bound
stops rising. search.py then branches. optimum.py runs one such search, and front.py covers the
front with many.

A larger network's nodes are bounded by tangent planes instead: expansions.py makes ln Q convex,
programme.py finds the plane, and planes.py applies it. space.py deals with identical subsystems.
"""

"""Series systems: a dynamic programme under Lagrangian bounds, and branch and bound in `tree`."""

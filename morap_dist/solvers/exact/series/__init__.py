"""A dynamic programme over the subsystems of a series system, pruned by Lagrangian bounds."""

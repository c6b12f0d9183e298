"""System structures, compiled to reduced ordered binary decision diagrams."""

"""Dynamic programming over the subsystems of a series, bounded by prices."""

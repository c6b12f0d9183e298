"""Indicators and statistics: pure functions of fronts and runs."""

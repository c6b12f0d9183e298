"""Fronts that another program found, which a study reads from files as one more solver."""

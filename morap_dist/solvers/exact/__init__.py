"""The exact solver: proven fronts and optima, or the best found when the budget runs out."""

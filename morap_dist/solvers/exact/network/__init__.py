"""Branch and bound down the decision diagram of a network."""

def search(problem, rng, designs):
    genes = rng.integers(problem.lower, problem.upper + 1, (designs, len(problem.lower)))
    problem.evaluate(genes)
    return genes

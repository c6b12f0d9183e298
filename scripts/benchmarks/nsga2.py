"""`md.solve(..., "nsga2").front` beside genoxide, pygmo and pymoo, and for large populations."""

import argparse
from functools import partial
from itertools import product
from statistics import median

from nsga2_peers import Lookup, with_genoxide, with_pygmo, with_pymoo
from timing import timed

import morap_dist as md
from morap_dist.api.result import Result
from morap_dist.indicators.scorer import Scorer
from morap_dist.solvers.outcome import build_outcome

# Problem, population and generations.
CASES = (("paper-7", 100, 150), ("series-50", 200, 300))
PEERS = {
    "genoxide": partial(with_genoxide, distinct=True),
    "genoxide, copies kept": partial(with_genoxide, distinct=False),
    "pygmo": with_pygmo,
    "pymoo": partial(with_pymoo, distinct=True),
    "pymoo, copies kept": partial(with_pymoo, distinct=False),
}
GROWTH = tuple(product(("paper-7", "series-50", "taboada"), (100, 1_000, 2_000)))


def compare(name: str, population: int, generations: int, seeds: int, peers: list[str]) -> None:
    problem = md.load_problem(name)
    exact, lookup = md.solve(problem).outcome.totals, Lookup(problem)
    scorer = Scorer(problem, exact, exact[:0])

    def ours(seed: int) -> Result:
        result = md.solve(
            problem, "nsga2", seed=seed, population=population, generations=generations
        )
        assert len(result.front)
        return result

    ours(0)
    print(f"\n{name}, {population} x {generations}: medians of {seeds} seeds")
    print(f"{'':22} {'peer ms':>9} {'our ms':>7} {'ratio':>6} {'peer HV':>8} {'our HV':>7}")
    for label in peers:
        peer = PEERS[label]
        peer(lookup, population, 2, 0)
        rows = []
        # In turn, so that a drift in the machine's speed reaches both sides of each ratio.
        for seed in range(seeds):
            peer_seconds, genes = timed(peer, lookup, population, generations, seed)
            our_seconds, result = timed(ours, seed=seed)
            fronts = (build_outcome(problem, genes + lookup.first, 0).totals, result.outcome.totals)
            volumes = [scorer.score(front, False)["hypervolume_ratio"] for front in fronts]
            rows.append(
                (1e3 * peer_seconds, 1e3 * our_seconds, peer_seconds / our_seconds, *volumes)
            )
        medians = map(median, zip(*rows, strict=True))
        print("{:22} {:9.1f} {:7.2f} {:6.1f} {:8.4f} {:7.4f}".format(label, *medians), flush=True)


def growth(seeds: int) -> None:
    print(f"\nTen times the population, 150 generations: medians of {seeds} seeds")
    for name, population in GROWTH:
        problem = md.load_problem(name)
        ours = partial(timed, md.solve, problem, "nsga2")
        ours(generations=1)
        ratio = median(
            ours(seed=seed, population=10 * population)[0]
            / ours(seed=seed, population=population)[0]
            for seed in range(seeds)
        )
        print(
            f"{name:10} {len(problem.objectives)} objectives, {population:5} to "
            f"{10 * population:6}: {ratio:4.1f} times the time",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--peer", choices=PEERS, help="compare only with this one")
    options = parser.parse_args()
    for case in CASES:
        compare(*case, options.seeds, [options.peer] if options.peer else list(PEERS))
    if not options.peer:
        growth(options.seeds)


if __name__ == "__main__":
    main()

"""Run all the islands of NSGA-II, exchanges included, in compiled code on one or more threads.

`IslandRun` defines the island model, and this gives the same result bit for bit. It exists because
an epoch of a small island takes only tens of microseconds. Returning to Python after each would
cost as much again, and threads would spend their time waiting for the GIL.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.bands import Pool, allocate_pool, cut_bands
from morap_dist.solvers.evolution.generation import absorb, evolve
from morap_dist.solvers.evolution.operators import Operators, prepare_operators
from morap_dist.solvers.evolution.population import (
    Population,
    Workspace,
    allocate_population,
    allocate_workspace,
)
from morap_dist.solvers.evolution.schedule import Schedule
from morap_dist.solvers.evolution.topology import list_senders
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.outcome import Outcome, build_history, build_outcome
from morap_dist.solvers.rng import new_stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.atomics import claim, increment, wait_until
from morap_dist.util.intrinsics import expanded
from morap_dist.util.jit import inner, kernel
from morap_dist.util.sorting import Slots, select_nth_smallest, sort_slots

# Words that different threads write lie this far apart, so that they share no cache line.
_WORDS_APART = 16
# The rows of the threads' counters: tasks finished, epochs finished, and each island's tasks taken.
_FINISHED, _EPOCHS, _TAKEN = range(3)


class Archipelago(NamedTuple):
    """All the islands of a run, in shared arrays."""

    # Island i owns the rows from first[i] to first[i + 1], and numbers its slots from 0.
    everyone: Population
    first: Ints
    # One row for each island.
    bands: Floats
    streams: NDArray[np.uint64]
    budgets: Ints
    # The rounds between exchanges, and the migrants on a route, which are none under bands.
    interval: int
    migrants: int


class Routes(NamedTuple):
    """At an exchange, island i receives from the islands `senders[row, first[i]:first[i + 1]]`.

    `senders` has a row for each epoch that is about to run, or one row for them all.
    """

    first: Ints
    senders: Ints


def run_in_lockstep(
    problem: Problem, settings: EvolutionSettings, seed: int, history: bool, workers: int
) -> Outcome:
    """Run NSGA-II on its islands, and return the front of their last populations."""
    tables, genes, threads = problem.tables, len(problem.subsystems), min(workers, settings.islands)
    schedule, operators = Schedule(settings, genes, history), prepare_operators(problem, settings)
    islands = _allocate_islands(tables, settings, schedule, seed)
    pool = allocate_pool(tables, settings.population, settings.islands)
    own, *others = (
        (allocate_workspace(tables, schedule.sizes[0]), order)
        for order in _order_islands(settings.islands, threads)
    )
    everyone, snapshots, done = islands.everyone, {}, 0
    routes = _list_routes(settings, seed, range(1))
    with ThreadPoolExecutor(threads) as executor:
        while done < schedule.rounds:
            stop = schedule.next_stop(done, schedule.rounds)
            epochs = range(schedule.epoch_after(done), schedule.epoch_after(stop - 1) + 1)
            if settings.topology == "random":
                routes = _list_routes(settings, seed, epochs)
            counters = np.zeros((_TAKEN + settings.islands, _WORDS_APART), np.int64)
            shared = (
                tables,
                operators,
                islands,
                pool,
                routes,
                counters,
                (done, stop),
                (epochs.start, epochs.stop),
            )
            helpers = [executor.submit(_advance, *shared, *each) for each in others]
            _advance(*shared, *own)
            for helper in helpers:
                helper.result()
            done = stop
            if done in schedule.checkpoints:
                rows = _list_members(islands)
                best = rows[everyone.fitness[rows] <= 0.0]
                snapshots[done * settings.population] = everyone.totals[best, : tables.objectives]
    candidates = everyone.designs[_list_members(islands), :genes]
    return build_outcome(
        problem, candidates, schedule.evaluations, earlier=build_history(snapshots)
    )


def _allocate_islands(
    tables: Tables, settings: EvolutionSettings, schedule: Schedule, seed: int
) -> Archipelago:
    everyone = allocate_population(tables, settings.population)
    numbers = range(settings.islands)
    everyone.slots[:] = np.concatenate([np.arange(2 * size) for size in schedule.sizes])
    streams = np.zeros((settings.islands, _WORDS_APART), np.uint64)
    streams[:, :1] = [new_stream(seed, number) for number in numbers]
    return Archipelago(
        everyone,
        2 * np.cumsum([0, *schedule.sizes]),
        np.array([everyone.band] * settings.islands),
        streams,
        np.array([schedule.spent(number, schedule.rounds) for number in numbers]),
        schedule.interval,
        0 if settings.topology == "bands" else settings.migrants,
    )


def _order_islands(count: int, threads: int) -> list[Ints]:
    """Return the order in which each thread tries the islands: its own share, and then the others.

    An island that stays with one thread stays in that core's cache. A thread with time to spare
    takes the others from the end, which their own thread would reach last.
    """
    islands = np.arange(count)
    shares = np.array_split(islands, threads)
    return [np.concatenate([own, np.delete(islands, own)[::-1]]) for own in shares]


def _list_routes(settings: EvolutionSettings, seed: int, epochs: range) -> Routes:
    """Return the routes of the exchanges that come before these epochs."""
    lists = [list_senders(settings.topology, settings.islands, seed, epoch) for epoch in epochs]
    senders = [[sender for route in routes for sender in route] for routes in lists]
    return Routes(np.cumsum([0, *map(len, lists[0])]), np.array(senders, np.int64))


@kernel
def _list_members(islands: Archipelago) -> Ints:
    """Return the rows of all members, island by island. The first round must be over."""
    rows = np.empty(len(islands.everyone.slots) // 2, np.int64)
    count = 0
    for island in range(len(islands.budgets)):
        start, stop = islands.first[island], islands.first[island + 1]
        for place in range(start, start + min((stop - start) // 2, islands.budgets[island])):
            rows[count], count = start + islands.everyone.slots[place], count + 1
    return rows[:count]


@kernel
def _advance(
    tables: Tables,
    operators: Operators,
    islands: Archipelago,
    pool: Pool,
    routes: Routes,
    counters: Ints,
    rounds: tuple[int, int],
    epochs: tuple[int, int],
    work: Workspace,
    order: Ints,
) -> None:
    """Take tasks until the islands have gone from `rounds[0]` to `rounds[1]`, through `epochs`.

    A task is one island's part of an epoch, and each thread takes the next in its `order` that is
    free. It waits only for tasks that another thread has taken, so any number of threads can do the
    work. The thread that ends an epoch prepares the exchange, while all others wait.
    """
    count, everyone = len(islands.budgets), islands.everyone
    arrivals = np.empty(count * islands.migrants, np.uint32)
    for task in range((epochs[1] - epochs[0]) * count):
        turn, island = task // count, order[task % count]
        wait_until(counters[_EPOCHS], turn)
        if not claim(counters[_TAKEN + island], turn + 1):
            continue
        low, high = islands.first[island], islands.first[island + 1]
        population = Population(
            everyone.slots[low:high],
            everyone.designs[low:high],
            everyone.totals[low:high],
            everyone.violations[low:high],
            everyone.keys[low:high],
            everyone.fitness[low:high],
            islands.bands[island],
        )
        size, epoch = (high - low) // 2, epochs[0] + turn
        start, end = (
            1 + epoch * islands.interval if epoch else 0,
            1 + (epoch + 1) * islands.interval,
        )
        if epoch and start >= rounds[0]:
            if islands.migrants:
                senders = routes.senders[turn % len(routes.senders)]
                own_senders = senders[routes.first[island] : routes.first[island + 1]]
                rows = arrivals[: len(own_senders) * islands.migrants]
                _list_arrivals(own_senders, islands.migrants, rows)
            else:
                rows = pool.front[pool.pieces[island, 0] : pool.pieces[island, 1]]
                copy_into(population.band, pool.bands[island])
            absorb(tables, population, work, size, pool.offers.designs, pool.offers.totals, rows)
        spent = max(start, rounds[0]) * size
        evaluations = min(min(end, rounds[1]) * size, islands.budgets[island]) - spent
        stream = islands.streams[island]
        evolve(tables, operators, population, work, stream, min(spent, size), evaluations)
        if increment(counters[_FINISHED]) + 1 == (turn + 1) * count:
            if end <= rounds[1] and islands.migrants:
                _pool_emigrants(islands, pool.offers, pool.work)
            elif end <= rounds[1]:
                _pool_front(tables, islands, pool)
            increment(counters[_EPOCHS])


@inner
def _list_arrivals(senders: Ints, migrants: int, rows: Slots) -> None:
    """Write the pool's rows that hold the emigrants of these islands."""
    for place in range(len(rows)):
        rows[place] = senders[place // migrants] * migrants + place % migrants


@expanded
def _pool_emigrants(islands: Archipelago, offers: Population, work: Workspace) -> None:
    """Copy each island's best members to the pool, as `Island.select_emigrants` orders them."""
    everyone, migrants, values = islands.everyone, islands.migrants, work.numbers[0]
    for island in range(len(islands.budgets)):
        start = islands.first[island]
        slots = everyone.slots[start : (start + islands.first[island + 1]) // 2]
        for place in range(len(slots)):
            offers.keys[place, 0] = values[place] = everyone.fitness[start + slots[place]]
        worst = select_nth_smallest(values[: len(slots)], work.numbers[1], migrants - 1)
        count = 0
        for place in range(len(slots)):
            work.ordered[count] = place
            count += offers.keys[place, 0] <= worst
        sort_slots(offers.keys, 0, work.ordered[:count], work.sorting)
        for rank in range(migrants):
            row, target = start + slots[work.ordered[rank]], island * migrants + rank
            copy_into(offers.designs[target], everyone.designs[row])
            copy_into(offers.totals[target], everyone.totals[row])


@expanded
def _pool_front(tables: Tables, islands: Archipelago, pool: Pool) -> None:
    """Cut the front of all members into bands, and copy its designs to the pool."""
    everyone, offers, count = islands.everyone, pool.offers, 0
    # The designs stay where they are until it is known which of them are on the front.
    origins = pool.work.infeasible
    for island in range(len(islands.budgets)):
        start = islands.first[island]
        for slot in everyone.slots[start : (start + islands.first[island + 1]) // 2]:
            origins[count] = start + slot
            copy_into(offers.totals[count], everyone.totals[origins[count]])
            count += 1
    cut_bands(tables, pool, count, count)
    for row in pool.front[: pool.pieces[len(pool.pieces) - 1, 1]]:
        copy_into(offers.designs[row], everyone.designs[origins[row]])

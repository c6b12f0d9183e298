"""A repaired k-out-of-n subsystem whose spares take time to switch in, as a Markov chain."""

import numpy as np


def unavailability(
    n, k, strategy, failure_rate, warm_failure_rate, cold_switch_rate, warm_switch_rate, repair_rate
):
    """Return the share of the time for which fewer than k of the n units are active."""
    aim = {"cold": k, "warm": k, "mixed": min(k + 1, n), "hot": n}[strategy]
    spare_failure_rate = 0.0 if strategy == "cold" else warm_failure_rate
    switch_rate = cold_switch_rate if strategy == "cold" else warm_switch_rate

    def events(active, spares):
        """Yield the rate of each event, and the state that it leads to."""
        # Nothing fails while the subsystem is down.
        if active >= k:
            yield active * failure_rate, (active - 1, spares)
            yield spares * spare_failure_rate, (active, spares - 1)
        yield min(spares, aim - active) * switch_rate, (active + 1, spares - 1)
        repaired = (active + 1, 0) if strategy == "hot" else (active, spares + 1)
        yield (n - active - spares) * repair_rate, repaired

    # The list grows as states are reached.
    states, moves = [(aim, n - aim)], []
    for origin, state in enumerate(states):
        for rate, target in events(*state):
            if rate > 0:
                if target not in states:
                    states.append(target)
                moves.append((origin, states.index(target), rate))
    rates = np.zeros((len(states), len(states)))
    for origin, target, rate in moves:
        rates[origin, target] += rate
    is_down = [active < k for active, _ in states]
    return steady_state(rates)[is_down].sum()


def steady_state(rates):
    """Return the share of the time in each state, by the method of Grassmann, Taksar and Heyman.

    It never subtracts, so even a share of 1e-20 keeps its digits.
    """
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    shares = np.ones(len(rates))
    for state in range(1, len(rates)):
        shares[state] = (shares[:state] * rates[:state, state]).sum()
    return shares / shares.sum()

"""Problem files with reliability_range."""

import tomli_w

from morap_dist.problem.loading import load_problem

STANDARD_COST = "alpha * (-1000 / log(reliability))^1.5 * (n + exp(n / 4))"


def load_rrap(folder, count=3, cost=STANDARD_COST, resources=None, **keys):
    """Load a problem of `count` subsystems. Further keys replace those of the file."""
    content = {
        "components": [
            {"subsystem": s + 1, "alpha": (1 + 7 * s % 5) * 1e-5, "weight": 3 + 5 * s % 4}
            for s in range(count)
        ],
        "max_units": 4,
        "reliability_range": [0.5, 0.999],
        "resources": {"cost": cost, **(resources or {})},
        **keys,
    }
    path = folder / "rrap.toml"
    path.write_text(tomli_w.dumps({k: v for k, v in content.items() if v is not None}))
    return load_problem(path)

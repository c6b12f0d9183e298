from tests.problem.rrap.samples import STANDARD_COST, load_rrap  # noqa: F401

load_ranged = load_rrap

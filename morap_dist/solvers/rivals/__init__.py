"""The published algorithms that NSGA-II is compared with, one in each module.

They differ only in whom they mate and whom they keep: a `Selection`, which `rival.py` joins to the
driver and the operators of `nsga2`. Each module names its departures from the published algorithm.
All share these:

- They are written from the algorithms as pymoo and other libraries describe them, not from the
  papers' own text.
- The first `population` designs are random.
- Limits follow the rule of `nsga2`: a feasible design beats an infeasible one, and a smaller
  violation a larger. Distances, volumes and ranges are those of feasible designs.
- A copy, which is a design on the objective point of a member, is dropped. So a population may
  hold fewer members than it has room for.
- The objectives are the unreliability and the resources, each scaled by its range.
"""

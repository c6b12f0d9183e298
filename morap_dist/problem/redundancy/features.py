"""The inputs of a subsystem that only some strategies have a formula for, in a message's words."""

from typing import Literal, NamedTuple

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.size_limits import STANDBY_WEIBULL_SHAPES

FeatureName = Literal[
    "availability",
    "common_cause",
    "demand",
    "erlang",
    "k",
    "reliability",
    "repair_crews",
    "switch",
    "weibull",
    "extreme_weibull",
]


class Feature(NamedTuple):
    # What the subsystem has, such as "k = 2".
    words: str
    # How to do without it, such as "set k to 1".
    removal: str


def find_feature(definition: Definition, index: int, name: FeatureName) -> Feature | None:
    """Return the words for a feature if this subsystem has it, and otherwise None."""
    subsystem = definition.subsystems[index]
    types = slice(*definition.first_type[index : index + 2])
    match name:
        case "availability" if definition.measure == "availability":
            return Feature("availability as the objective", "make reliability the objective")
        case "reliability" if definition.measure == "reliability":
            return Feature("reliability as the objective", "make availability the objective")
        case "common_cause" if subsystem.common_cause:
            return Feature(f"common_cause = {subsystem.common_cause:g}", "set common_cause to 0")
        case "demand" if subsystem.demand is not None:
            return Feature(f"demand = {subsystem.demand:g}", "remove its demand")
        case "erlang" if definition.columns["shape"][types].max() > 1:
            return Feature(
                "an Erlang shape above 1",
                "set shape to 1, or give a reliability in place of the rate",
            )
        case "k" if subsystem.k > 1:
            return Feature(f"k = {subsystem.k}", "set k to 1")
        case "repair_crews" if subsystem.repair_crews is not None:
            return Feature(f"repair_crews = {subsystem.repair_crews}", "remove repair_crews")
        case "switch" if subsystem.switch_reliability < 1:
            words = f"switch_reliability = {subsystem.switch_reliability!r}"
            return Feature(words, "set switch_reliability to 1")
        case "weibull" if not np.isnan(definition.weibull_shapes[types]).all():
            return Feature("Weibull lives", "give a failure_rate in their place")
        case "extreme_weibull":
            shapes, (low, high) = definition.weibull_shapes[types], STANDBY_WEIBULL_SHAPES
            for shape in shapes[(shapes < low) | (shapes > high)]:
                return Feature(f"weibull_shape = {shape:g}", f"keep it from {low:g} to {high:g}")
    return None

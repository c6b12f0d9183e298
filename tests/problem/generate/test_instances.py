"""Generated problems: what every instance promises, and that no name ever changes its problem."""

import hashlib
import json
from statistics import correlation

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import morap_dist as md
from morap_dist.problem.generate.instance import SIZES, Instance, parse_name
from morap_dist.problem.generate.recipe import define_instance, generated_content, problem_content
from tests.problem import brute_force

# The start of each fingerprint. Published results rest on these: never change one.
GOLDEN = {
    "series-s2-t1-i1": "d518315b28b5ce7a",
    "series-s20-t4-i1": "89721677aacbb839",
    "series-s50-t4-i10": "ea9baec07953536c",
    "series-s8-t3-u6-c6-tight0.123456-corr-0.35-mixing-seed7-i2": "03b89a50b43307ee",
    "series-s5-t4-c0-corr1-i1": "6e09df21b1a346c0",
    "ladder-s5-t4-i1": "fb9fd025ad3b62d0",
    "ladder-s9-t2-i1": "23b3429e53b30bdb",
    "ladder-s10-t4-tight1-i3": "6525e33c3c66209b",
    "network-s10-t4-i1": "1dc8253c93122a2f",
    "network-s30-t2-c2-deg4.5-i5": "f198122306b105f0",
}


def instances(most_subsystems, most_types, most_units, most_constraints):
    return st.sampled_from(list(SIZES)).flatmap(
        lambda kind: st.builds(
            Instance,
            generate=st.just(kind),
            subsystems=st.integers(SIZES[kind][0], most_subsystems),
            types=st.integers(1, most_types),
            max_units=st.integers(2, most_units),
            constraints=st.integers(0, most_constraints),
            tightness=st.floats(0, 1),
            correlation=st.floats(-1, 1),
            mixing=st.booleans(),
            seed=st.integers(0, 2**63 - 1),
            instance=st.integers(1, 1000),
            **({"degree": st.floats(2, 5)} if kind == "network" else {}),
        )
    )


def column(content, name):
    return [row[name] for row in content["components"]]


@pytest.mark.parametrize("name", GOLDEN)
def test_a_name_keeps_its_problem(name):
    problem = md.load_problem(name)
    assert (problem.name, problem.fingerprint[:16]) == (name, GOLDEN[name])


def test_every_small_size_keeps_its_content():
    names = [f"{kind}-s{size}-c6-i{size}" for kind in SIZES for size in range(3, 40)]
    text = json.dumps([generated_content(name) for name in names])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "7e557e2550402985"


@settings(max_examples=40)
@given(instances(4, 2, 2, 1) | instances(3, 2, 3, 1))
def test_the_front_is_that_of_brute_force_and_the_limit_cuts_it(instance):
    case = problem_content(instance)
    if not instance.constraints:
        case["components"] = [row | {"weight": 1} for row in case["components"]]
    points = brute_force.all_designs(case)
    expected = brute_force.front(case, points)
    front = md.solve(instance.name).front
    assert len(expected) >= 2
    assert front.cost.tolist() == [each["cost"] for each in expected]
    assert front.reliability.tolist() == pytest.approx([each["reliability"] for each in expected])
    best = min(points, key=lambda each: each["loss"])
    assert brute_force.is_feasible(case, best) == (not instance.constraints)


@settings(max_examples=60)
@given(instances(12, 5, 5, 6))
def test_an_instance_is_read_as_drawn_and_each_of_its_limits_binds(instance):
    assert parse_name(instance.name) == instance
    content, definition = problem_content(instance), define_instance(instance)
    assert len(definition.subsystems) == instance.subsystems
    assert len(definition.limits) == instance.constraints
    for name in ("reliability", "cost", *definition.limits):
        assert definition.columns[name].tolist() == column(content, name)
    assert min(column(content, "cost")) > 0
    groups = brute_force.subsystems(content).values()
    best = [max(rows, key=lambda row: row["reliability"]) for rows in groups]
    for name, limit in definition.limits.items():
        single = [row[name] for row in best]
        assert sum(single) + max(single) <= limit < instance.max_units * sum(single)
    if instance.generate != "series":
        # The diagram has a node only for subsystems that can decide whether the system works.
        assert len(set(definition.diagram[2:, 0].tolist())) == instance.subsystems


@pytest.mark.parametrize("wanted", [-1, -0.4, 0, 0.8, 1])
def test_correlation_is_that_of_cost_with_reliability(wanted):
    content = generated_content(f"series-s1000-corr{wanted}")
    found = correlation(column(content, "reliability"), column(content, "cost"))
    assert found == pytest.approx(wanted, abs=0.04)


@pytest.mark.parametrize(("tightness", "units"), [(0, 4), (0.5, 2.5), (1, 1)])
def test_tightness_sets_the_units_that_a_limit_pays_for(tightness, units):
    content = generated_content(f"series-s200-t1-tight{tightness}")
    paid = content["limits"]["weight"] / sum(column(content, "weight"))
    assert paid == pytest.approx(units, abs=0.02)


@pytest.mark.parametrize("degree", [2, 3, 5])
def test_the_largest_networks_have_their_degree_and_a_small_diagram(degree):
    definition = define_instance(parse_name(f"network-s200-t1-deg{degree}"))
    edges = {(one, other) for one, other, _ in definition.structure["edges"]}
    assert 2 * len(edges) / len({node for edge in edges for node in edge}) == pytest.approx(
        degree, abs=0.02
    )
    assert len(definition.diagram) < 20_000


def test_built_in_problems_and_users_files_keep_their_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert md.load_problem("series-50").limits == {"weight": 1995}
    (tmp_path / "series-s5").write_text("subsystem,reliability,cost,max_units\npump,0.9,1,2\n")
    assert len(md.load_problem("series-s5").subsystems) == 1
    # A results folder may well be named after its problem.
    (tmp_path / "series-s6").mkdir()
    assert md.load_problem("series-s6", {"weight": 500}).limits == {"weight": 500}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("series-s1", "2 to 10,000 subsystems"),
        ("network-s201", "3 to 200 subsystems"),
        ("series-s99999999999", "2 to 10,000 subsystems"),
        ("series-s5-t50-u20-mixing", "ways to fill a subsystem, past the limit of 10,000"),
        ("series-s10000-t20-u20", "past the limit of 100 for 10,000 subsystems"),
        ("series-s5-tight1.5", "tightness = 1.5"),
        ("series-s5.5", "subsystems = 5.5"),
        ("ladder-s5-deg3", 'degree is for generate = "network"'),
        ("series-s5-i0", "instance = 0"),
        ("series-s5-i2-t3", "has a name such as series-s20-t4-i1"),
        ("ladder-8", "has a name such as ladder-s20-t4-i1"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(name, expected):
    with pytest.raises(md.InputError) as raised:
        md.load_problem(name)
    assert name in str(raised.value) and expected in str(raised.value)

"""Tables with `generate` in a study's list of problems."""

import pytest

import morap_dist as md
from tests.study.harness import morap, plan_of, write_study

KY = "[[solver]]\nuse = 'ky'"


def problems(folder, listed):
    return plan_of(write_study(folder, KY, 1, listed)).record.problems


def test_lists_and_ranges_are_swept_and_the_keys_recorded(tmp_path):
    table = """{ generate = ["series", "network"], subsystems = { low = 4, high = 5, count = 9 }, \
    types = 2, degree = 4, tightness = 1, instances = 2 }"""
    found = problems(tmp_path, table)
    assert [each.name for each in found] == [
        f"{kind}-s{size}-t2-tight1{degree}-i{number}"
        for kind, degree in (("series", ""), ("network", "-deg4"))
        for size in (4, 5)
        for number in (1, 2)
    ]
    assert [each.subsystems for each in found] == [4, 4, 5, 5] * 2
    assert found[1].generated == {
        **{"generate": "series", "subsystems": 4, "types": 2, "max_units": 4, "constraints": 1},
        **{"tightness": 1.0, "correlation": 0.8, "mixing": False, "seed": 0, "instance": 2},
    }
    assert found[-1].generated["degree"] == 4


def test_an_instance_is_the_same_however_it_is_listed(tmp_path):
    name = "ladder-s5-t4-i3"
    (tmp_path / "printed.toml").write_text(morap("problems", name).stdout)
    expected = problems(tmp_path, "{ generate = 'ladder', subsystems = [4, 5], instances = 3 }")[-1]
    assert expected.id == md.load_problem(name).fingerprint[:16]
    table = "{ instances = [3], subsystems = 5, generate = 'ladder', seed = 0 }"
    for listed in (table, f"'{name}'", "'printed.toml'"):
        [found] = problems(tmp_path, listed)
        assert found == expected and found.generated == expected.generated


def test_a_file_neither_replaces_an_instance_nor_passes_for_one(tmp_path):
    name = "series-s3-t4-i1"
    text = morap("problems", name).stdout.replace("max_units = 4", "max_units = 3")
    (tmp_path / name).write_text(text)
    made, edited = problems(tmp_path, f"{{ generate = 'series', subsystems = 3 }}, '{name}'")
    assert made.generated and edited.generated is None and edited.name == f"{name} (2)"


def test_limits_are_swept_on_the_same_components(tmp_path):
    table = "{ generate = 'series', subsystems = 3, limits = { weight = [300, 400] } }"
    found = problems(tmp_path, table)
    assert [each.name for each in found] == [f"series-s3-t4-i1[weight={n}]" for n in (300, 400)]
    assert {(each.family, each.swept) for each in found} == {("series-s3-t4-i1", ("weight",))}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("generate = 'serie'", "Did you mean 'series'?"),
        ("generate = true", "Choose from: series, ladder, network"),
        ("generate = []", "list at least one value"),
        ("generate = 'series', subsystem = 5", "Did you mean 'subsystems'?"),
        ("generate = 'series', instance = 5", "Did you mean 'instances'?"),
        ("generate = 'series', seeds = 5", "Write instances = 10"),
        ("generate = 'series', use = 'fyffe'", "Keep one"),
        ("generate = 'series', limits = 2", "constraints = 2"),
        ("generate = 'series', subsystems = [5, 'a']", "subsystems = 'a'"),
        ("generate = 'series', types = true", "types = True"),
        ("generate = 'series', tightness = nan", "tightness = nan"),
        ("generate = 'series', mixing = { low = 0, high = 1, count = 2 }", "mixing = {"),
        ("generate = 'series', instances = 0", "instances = 0: give a count"),
        ("generate = 'series', instances = 2.5", "instances = 2.5: give a count"),
        ("generate = 'series', degree = 3", "degree is for"),
        ("generate = 'network', subsystems = [10, 5000]", "3 to 200 subsystems"),
        ("generate = 'series', instances = 10_000_000_000", "10,000,000,001 problems, past"),
        ("generate = 'series', instances = 3000, types = [2, 3]", "6,001 problems, past"),
        ("use = 'fyffe', instances = 3", "'instances' goes with a key such as generate"),
    ],
)
def test_a_bad_family_is_refused_with_its_place(tmp_path, keys, expected):
    with pytest.raises(md.InputError) as raised:
        problems(tmp_path, f"'paper-5', {{ {keys} }}")
    assert "study.toml: problem 2" in str(raised.value)
    assert expected in str(raised.value)

"""A DataFrame is read like the same table in a file."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import morap_dist as md
from morap_dist.problem.loading import load_definition
from tests.problem.samples import saved

TEXT = """subsystem,component,reliability,cost,weight,max_units
Pump,A,0.9,7.1,7,
Pump,B,0.999999,12,6,
Valve,A,0.85,8.125,7,2
Valve,B,0.95,9,8,2
"""
NUMBERS = ["reliability", "cost", "weight", "max_units"]


def read(text=TEXT, **options):
    return pd.read_csv(io.StringIO(text), **options)


def stored(source, **keys):
    """All that the problem states, names and every digit included."""
    return md.load_problem(source, {"weight": 30}, name="parts", **keys).to_toml()


def refusal(source, **keys):
    with pytest.raises(md.InputError) as caught:
        load_definition(source, **keys)
    return caught.value


def typed(dtype):
    return lambda frame: frame.astype(dict.fromkeys(NUMBERS, dtype))


def pivoted(frame):
    wide = frame.pivot(index="subsystem", columns="component", values=NUMBERS[:3])
    return wide, frame.groupby("subsystem")["max_units"].max()


def with_types_below(frame):
    wide, most = pivoted(frame)
    wide["max_units", ""] = most
    return wide


def with_types_above(frame):
    wide, most = pivoted(frame)
    wide = wide.swaplevel(axis=1).sort_index(axis=1)
    wide["", "max_units"] = most
    return wide


ARROW_CODES = pd.ArrowDtype(pa.dictionary(pa.int8(), pa.float32()))
FORMS = {
    "plain": lambda frame: frame,
    "named index": lambda frame: frame.set_index("subsystem"),
    "index and column": lambda frame: frame.set_index(["subsystem", "cost"], drop=False),
    "MultiIndex": lambda frame: frame.set_index(["subsystem", "component"]),
    "unnamed index": lambda frame: frame.set_index("subsystem").rename_axis(None),
    "unnamed MultiIndex": lambda f: f.set_index(["subsystem", "component"]).rename_axis([None] * 2),
    "shuffled numbers": lambda frame: frame.set_axis([7, 3, 3, 0]),
    "idle labels": lambda frame: frame.set_axis(list("wxyz")),
    "saved index": lambda frame: read(read(frame.to_csv()).to_csv()),
    "float32": typed("float32"),
    "float32 index": lambda frame: typed("float32")(frame).set_index("reliability"),
    "Float32": typed("Float32"),
    "Arrow float32": typed("float32[pyarrow]"),
    "Arrow codes": lambda frame: typed(ARROW_CODES)(typed("float32[pyarrow]")(frame)),
    "sparse": typed(pd.SparseDtype("float32")),
    "categories": lambda frame: typed("float32")(frame).astype("category"),
    "nullable": lambda frame: frame.convert_dtypes(),
    "Arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "None": lambda frame: frame.astype(object).where(frame.notna(), None),
    "Decimal": lambda frame: frame.assign(cost=[Decimal(str(each)) for each in frame["cost"]]),
    "text": lambda _: read(dtype=str),
    "no header": lambda _: read(header=None),
    "title for a header": lambda _: read(f"Parts list\n{TEXT}"),
    "transposed": lambda frame: frame.T,
    "transposed index": lambda frame: frame.set_index("subsystem").T,
    "types below": with_types_below,
    "types above": with_types_above,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_files_problem(form, tmp_path):
    frame = FORMS[form](read())
    before = frame.copy()
    assert stored(frame) == stored(saved(tmp_path, TEXT, "parts.csv"))
    pd.testing.assert_frame_equal(frame, before)


def test_types_that_are_numbered_in_a_second_level():
    frame = read().assign(component=[1, 2, 1, 2])
    assert stored(with_types_below(frame)) == stored(frame)


def test_units_in_a_second_level():
    columns = pd.MultiIndex.from_tuples([("subsystem", ""), ("MTBF", "1000 h"), ("cost", "EUR")])
    frame = pd.DataFrame([["Pump", 20, 5]], columns=columns)
    assert load_definition(frame, mission_time=1).columns["failure_rate"] == [1 / 20_000]


def test_durations_count_in_hours():
    frame = pd.DataFrame({"subsystem": ["Pump"], "mtbf": pd.to_timedelta(["10 days"]), "cost": 1})
    assert load_definition(frame, mission_time=1).columns["failure_rate"] == [1 / 240]


@settings(max_examples=25)
@given(st.integers(1, 999), st.integers(4, 15))
def test_a_reliability_near_one_keeps_its_decimal_unreliability(digits, places):
    fails = Decimal(digits).scaleb(-places)
    frame = pd.DataFrame({"subsystem": [1.0], "reliability": [float(1 - fails)], "cost": [1]})
    definition = load_definition(frame)
    assert definition.columns["failure_probability"] == [float(fails)]
    assert definition.subsystems[0].name == "1"


def test_a_float_is_never_read_as_thousands():
    frame = pd.DataFrame({"subsystem": ["A"], "reliability": ["0,9"], "cost": [1.234]})
    assert load_definition(frame).columns["cost"] == [1.234]


def test_columns_that_are_numbered():
    frame = pd.DataFrame([["Pump", 0.9, 7]])
    assert "column among '0', '1' and '2'" in str(refusal(frame))
    columns = {"subsystem": 0, "reliability": np.int64(1), "cost": 2}
    assert load_definition(frame, columns=columns).columns["cost"] == [7]


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("0.85", "85"),
        TEXT.replace("8.125", ""),
        TEXT.replace("8.125", "inf"),
        TEXT.replace("reliability", "p"),
        TEXT.replace("weight", "cost"),
        TEXT.splitlines()[0],
    ],
)
def test_errors_are_those_of_the_file(text, tmp_path):
    path = saved(tmp_path, text, "t.csv")
    expected = str(refusal(path)).replace(str(path), "DataFrame")
    frame = read(text).set_axis(text.splitlines()[0].split(","), axis=1)
    expected = expected.replace("line 4", "row 2").replace("line 1", "the header")
    assert str(refusal(frame)).splitlines()[0] == expected.splitlines()[0]


@pytest.mark.parametrize(
    ("form", "place"),
    [
        ("shuffled numbers", "row 3 (iloc 2)"),
        ("named index", "row 'Valve' (iloc 2)"),
        ("MultiIndex", "row ('Valve', 'A') (iloc 2)"),
        ("transposed index", "column 4"),
        ("no header", "row 3"),
    ],
)
def test_a_place_is_named_by_label_and_position(form, place):
    frame = FORMS[form](read()).replace({0.85: 85, "0.85": "85"})
    assert str(refusal(frame)).startswith(f"DataFrame: {place}: reliability 85 is not")


def test_rows_are_kept_and_skipped_by_position():
    frame = read("subsystem,reliability,cost\nPump,0.9,7\nValve,0.8,3\nTotal,0.72,10")
    assert len(load_definition(frame).subsystems) == 2
    assert len(load_definition(frame, keep_rows=[2]).subsystems) == 3
    assert [each.name for each in load_definition(frame, skip_rows=[0, 2]).subsystems] == ["Valve"]


def test_an_error_gives_its_fix_as_keywords():
    frame = read().rename(columns={"reliability": "p"})
    [note] = refusal(frame).__notes__
    assert note.endswith("load_problem: columns={'reliability': 'p'}")
    assert stored(frame, columns={"reliability": "p"}) == stored(read())


def test_what_only_a_frame_is_refused_for():
    assert "the table is empty" in str(refusal(pd.DataFrame()))
    assert "past the limit" in str(refusal(pd.DataFrame(index=range(10**7), columns=[])))
    assert "positions from 0 to 3" in str(refusal(read(), skip_rows=[9]))
    assert "no sheets" in str(refusal(read(), sheet="Parts"))

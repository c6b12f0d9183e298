"""Made-up tables in the forms that engineers publish. Each is read rightly, with its note."""

import pytest

from tests.problem.catalogue.following import PARTS, assert_series, lasting

# The table, further keys, one unit each's reliability and cost, and words of a note.
from tests.problem.catalogue.published_forms import FORMS


@pytest.mark.parametrize("form", FORMS)
def test_the_table_is_read_rightly(trial, form):
    table, keys, reliability, cost, note = FORMS[form]
    definition = trial.load(table, keys)
    assert_series(definition, reliability, cost)
    assert note in trial.notes
    assert set(definition.resources) <= {"cost", "total_cost", "kpl"}


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("Dormant failure rate (FIT)", 10, "standby_failure_rate", 1e-8),
        ("Failure rate (standby, 1/yr)", 0.000876, "standby_failure_rate", 1e-7),
        ("λs (FPMH)", 0.5, "standby_failure_rate", 5e-7),
        ("Common cause (%)", 5, "common_cause", 0.05),
        ("CCF β", 0.1, "common_cause", 0.1),
        ("Beta factor", "2%", "common_cause", 0.02),
        ("Required capacity (kW),Rated capacity (kW)", "90,50", "demand", 90),
    ],
)
def test_a_model_column_is_known_as_people_head_it(trial, header, cell, name, value):
    header = f'"{header}"' if "standby," in header else header
    keys = 'redundancy = "warm"' if "standby" in name else ""
    definition = trial.load(f"subsystem,FIT,{header},cost\nFan,2000,{cell},4", keys)
    found = definition.columns.get(name, [getattr(definition.subsystems[0], name, None)])
    assert found[0] == pytest.approx(value)
    assert definition.resources == ("cost",)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ("MTBF,Unit\nFan,4,50,tys. godz", "", "because of 'tys'"),
        ("MTBF (h),Unit\nFan,4,50,tuhatta", "", "because of 'tuhatta'"),
        ("MTBF (h)\nFan,4,5 years", "", "the unit of 'MTBF (h) years' is not known"),
        ("FIT (per million hours)\nFan,4,5", "", "is not known"),
        ("MTBF,Unit\nFan,4,5,years\nPump,4,7,", "", "line 3: mtbf 7 has no unit"),
        ("FIT,weight,Weight unit\nFan,4,5,1,kg\nPump,4,7,500,g", "", "is in 'g'"),
        ("MTBF,Distribution\nFan,4,5000,Lognormal", "", "'Lognormal' is not supported"),
        ("beta,eta,gamma\nFan,4,2,5000,100", "", "three-parameter Weibull"),
        ("FIT,Dormant failure rate\nFan,4,50,5", 'redundancy = "warm"', "names no unit"),
        ("FIT,Capacity (kW),Demand (MW)\nFan,4,50,500,1", "", "different units"),
        ("FIT,k\nFan,4,50,1\nFan,4,50,2", PARTS, "differs from an earlier part's"),
        ("FIT,qty\nFan,4,50,-1", PARTS, "quantity -1 is negative"),
        ("FIT\nFan,4,50\nFan,,50", PARTS, "line 3 has no cost"),
        ("FIT,shape\nFan,4,50,2\nFan,4,50,1", PARTS, "an Erlang life with further parts"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(trial, table, keys, words):
    assert words in trial.refusal(f"subsystem,cost,{table}", keys)


@pytest.mark.parametrize(
    "rows",
    [
        "S1,100,1\nS2,100,1\nS3,200,2",
        "Fan,100,1\nFan,100,1\nFan,200,2",
        "Fan,100,1\nPump,100,1\nValve,200,2\nMotor,70,9",
        "Fan,100,1\nTemperature,30,2\nTotal pressure gauge,70,9",
    ],
)
def test_a_component_that_resembles_a_total_is_kept(trial, rows):
    assert trial.load(f"subsystem,FIT,cost\n{rows}").first_type[-1] == len(rows.splitlines())


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("subsystem,MTBF,Unit,cost\nFan,50,1000 h,4\nSupply,25,1000 h,6", ""),
        ("subsystem,MTBF,Unit,cost\nFan,50,h,4\nSupply,25,h,6", '[columns]\nmtbf.unit = "kh"'),
        ("FIT 1,cost 1,FIT 2,cost 2\n2e4,4,1e4,9\n4e4,6,3e4,8", ""),
        ("subsystem,MTBF (h),cost\nRack,16667,10\nFan,50000,4\nSupply,25000,6", ""),
        ("subsystem,FIT,cost\nSystem,6e4,10\nFan,2e4,4\nSupply,4e4,6", ""),
        (",Failure rate,Cost\nSubsystem,per 10^6 h,EUR\nFan,20,4\nSupply,40,6", ""),
        ("Sous-système;Taux de défaillance (x1E-6/h);Coût\nPompe;20;4\nVanne;40;6", ""),
        ("subsystem,FIT,cost\nFan,2e4,4\nSupply,4e4,6\nMedian,3e4,5\nMax,4e4,6", ""),
        ("subsystem,FIT,cost\nFan,2e4,4\nSupply,4e4,6\nTotal,6e4,10\nMTBF (h),16667,0", ""),
        ("subsystem,part,mode,FIT,cost\nA,Fan,Stop,2e4,4\n,,Noise,,\nB,Chip,Any,4e4,6", PARTS),
    ],
)
def test_further_forms_of_two_subsystems(trial, table, keys):
    definition = trial.load(table, keys)
    assert_series(definition, lasting(0.06), 10)
    assert definition.resources == ("cost",)


def test_a_gap_in_a_spare_column_is_no_reason_to_skip_a_row(trial):
    trial.load("subsystem,r,cost,power\nFan,0.9,4,2\nSupply,0.8,6,")
    assert trial.notes.endswith("line 3 has no power. Fill it in.")


def test_a_chosen_repair_time_is_no_resource(trial):
    definition = trial.load("subsystem,r,Fix,cost\nFan,0.9,8,4", '[columns]\nmttr = "Fix"')
    assert definition.resources == ("cost",)
    assert "repair is ignored" in trial.notes


def test_an_unused_parameter_of_a_reliability_range_is_no_weibull_life(trial):
    trial.load("subsystem,alpha,beta,cost\nFan,2.3,1.5,4", "reliability_range = [0.5, 0.99]")
    assert "'alpha' looks like a parameter, and is not used. No formula" in trial.notes
    assert "weibull" not in trial.notes.lower()


def test_numbers_that_name_the_types_are_no_resource(trial):
    rows = "1,1,0.9,1\n1,2,0.95,3\n2,1,0.8,2\n"
    for header, more in (("design_alternative", ""), ("Vaihtoehto", "2,2,0.9,3\n3,1,0.7,1")):
        definition = trial.load(f"subsystem,{header},reliability,cost\n{rows}{more}")
        assert definition.resources == ("cost",)
        assert f"'{header}' is read as component" in trial.notes


@pytest.mark.parametrize("name", ["mttr", "qty", "beta", "weibull_shape", "severity", "demand"])
def test_a_column_that_the_problem_names_stays_a_resource(trial, name):
    keys = f'[resources]\n{name} = "{name} * n"'
    definition = trial.load(f"subsystem,FIT,{name},cost\nFan,2000,2,4", keys)
    assert definition.resources == ("cost", name)
    assert_series(definition, lasting(0.002), 4)


def test_parts_keep_the_digits_of_a_small_chance(trial):
    definition = trial.load("subsystem,qty,q,cost\nA,3,1e-30,1\nA,1,2e-30,1", PARTS)
    assert definition.columns["failure_probability"].tolist() == [5e-30]


@pytest.mark.parametrize(
    ("header", "cell"), [("FIT", 1e-7), ("reliability", 1), ("reliability", 0)]
)
def test_an_absurd_figure_gets_a_note(trial, header, cell):
    trial.load(f"subsystem,{header},cost\nFan,{cell},4\nPump,{cell or 0.9},4")
    assert "The likely cause is" in trial.notes

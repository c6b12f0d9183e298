"""Made-up tables in the forms that engineers publish. Each is read rightly, with its note."""

import math

import pytest

from tests.problem.catalogue.following import PARTS, REPAIRED, assert_series, lasting

# The table, further keys, one unit each's reliability and cost, and words of a note.
FORMS = {
    "total with a free label": (
        "subsystem,reliability,cost\nFan,0.9,4\nSupply,0.8,6\nTotal system,0.72,10",
        "",
        0.72,
        10,
        "line 4 ('Total system') is a total",
    ),
    "total in an unknown language": (
        "subsystem,reliability,cost\nFan,0.95,4\nSupply,0.93,6\nYhteensä,0.88,10",
        "",
        0.95 * 0.93,
        10,
        "by its arithmetic",
    ),
    "total with no label": (
        "subsystem,component,FIT,cost\nFan,A,200,4\nSupply,B,300,6\n,,500,10",
        "",
        lasting(5e-4),
        10,
        "by its arithmetic",
    ),
    "total of mean lives": (
        "subsystem,MTBF (h),cost\nFan,50000,4\nSupply,30000,6\nDisk,70000,2\nRack R7,14789,12",
        "",
        lasting(1 / 50, 1 / 30, 1 / 70),
        12,
        "by its arithmetic",
    ),
    "total in percent, on top": (
        "Equipment,Reliability (%),Cost\nSatellite,68.4,13\nPower,90,4\nRadio,80,6\nBus,95,3",
        "",
        0.684,
        13,
        "line 2 ('Satellite') is a total",
    ),
    "parameters below": (
        "subsystem,FIT,cost\nFan,200,4\nSupply,300,6\nMission time (h),1000,\nBudget,,100\n"
        "Target MTBF,9000,1\n\nLämpötila,40",
        "",
        lasting(5e-4),
        10,
        "is a parameter",
    ),
    "subtotals with no label": (
        "Board,Part,Qty,FIT,Cost\nPower,Regulator,1,500,3\nPower,Capacitor,6,20,0.1\n"
        "Power,PWR-01,,620,3.6\nControl,Processor,1,300,8\nControl,Crystal,2,50,0.5\n"
        "Control,CTL-02,,400,9",
        PARTS + '[columns]\nsubsystem = "Board"',
        lasting(1020e-6),
        12.6,
        "So are 1 more",
    ),
    "indented bill of materials": (
        "Assembly,Part,Qty,FIT,Cost\nPower,,1,620,3.6\n,Regulator,1,500,3\n,Capacitor,6,20,0.1\n"
        "Control,,1,350,8.5\n,Processor,1,300,8\n,Crystal,1,50,0.5",
        PARTS,
        lasting(970e-6),
        12.1,
        "by its arithmetic",
    ),
    "parts count with extended columns": (
        "Parts count prediction, ground benign\n"
        "Module,Part type,Quantity,Failure rate (FPMH),Total failure rate,Unit cost,Total cost\n"
        "PSU,Diode,4,0.5,2,1,4\nPSU,Resistor,10,0.1,1,0.2,2\nCPU,IC,2,3,6,9,18\nTotal,,16,,9,,24",
        PARTS,
        lasting(0.009),
        24,
        "'Total failure rate' looks like further failure data",
    ),
    "only extended columns": (
        "Subsystem,Part,Qty,Total FIT,Ext. price\nPSU,Diode,4,20,4\nPSU,Fuse,2,10,2",
        PARTS + '[columns]\ncost = "Ext. price"',
        lasting(3e-5),
        6,
        "include the quantity",
    ),
    "failure modes with shares": (
        "Function,Item,Failure mode,Mode ratio (%),Failure rate (FPMH),Severity,Cost\n"
        "Feed,Pump,Leaks,70,10,3,50\nFeed,Pump,Seizes,30,10,4,50\n"
        "Feed,Valve,Sticks,60,5,2,8\nFeed,Valve,Leaks,40,5,2,8",
        PARTS,
        lasting(0.015),
        58,
        "divided among its modes by 'Mode ratio (%)'",
    ),
    "failure modes with own rates": (
        "Equipment,Failure mode,Failures per million hours,RPN,Cost\nPump,Leak,7,120,50\n"
        ",Vibration,3,80,\nMotor,Overheats,4,60,20",
        PARTS,
        lasting(0.014),
        70,
        "'RPN' looks like a label",
    ),
    "failure modes read as types": (
        "Equipment,Failure mode,FIT,Cost\nPump,Leak,7,50\nPump,Vibration,3,50",
        "",
        lasting(7e-6),
        50,
        "'Failure mode' suggests a list",
    ),
    "parts by reliability and by rate": (
        "subsystem,qty,reliability,FIT,cost\nA,2,0.9,,1\nA,1,0.8,,1\nB,1,0.99,,1\nB,3,,1000,1",
        PARTS,
        0.81 * 0.8 * 0.99 * lasting(0.003),
        7,
        "",
    ),
    "parts with repair": (
        "subsystem,qty,MTBF (h),MTTR (h),cost\nA,2,1000,5,1\nA,1,500,20,1",
        PARTS + REPAIRED,
        1 / 1.05,
        3,
        "",
    ),
    "parts that wear out": (
        "subsystem,qty,β,η (h),cost\nA,2,2,9000,1\nA,1,2,5000,1\nB,1,3,4000,1\nB,2,1.5,8000,1",
        PARTS,
        lasting(2 / 81, 1 / 25, 1 / 64, 2 / 8**1.5),
        6,
        "",
    ),
    "supplier's sheet": (
        "ACME power modules, rev. C\n\nModel,Description,MTBF inherent (h),List price\n"
        'PM-1,24 V,"50,000",$4.50\nPM-2,48 V,"25,000",$6.00\n\nNotes: at 25 °C',
        "",
        lasting(0.06),
        10.5,
        "each row is a subsystem",
    ),
    "scale in words": (
        "subsystem,MTBF (thousands of hours),cost\nFan,50,4\nSupply,25,6",
        "",
        lasting(0.06),
        10,
        "in 1,000 hours",
    ),
    "column of units": (
        "subsystem,Failure rate,Unit,cost\nFan,2000,FIT,4\nSupply,3,FPMH,6\nDisk,0.0876,1/yr,1",
        "",
        lasting(0.002, 0.003, 0.01),
        11,
        "mission_time in hours",
    ),
    "two columns of units": (
        "subsystem,MTBF,MTTR,MTBF unit,MTTR unit,cost\nFan,1,2,years,days,4\nPump,990,10,h,h,1",
        REPAIRED,
        8760 / 8808 * 0.99,
        5,
        "is read in years or hours",
    ),
    "German parts list": (
        "Baugruppe;Bauteil;Anzahl;Ausfallrate (FIT);Preis (€)\nNetzteil;Diode;4;2,5;0,25\n"
        "Netzteil;Trafo;1;40;7,5\nGesamtsystem;;5;50;8,5",
        PARTS,
        lasting(5e-5),
        8.5,
        "is a total",
    ),
    "French scale": (
        "Sous-système;MTBF (milliers d’heures);Coût\nPompe;50;4\nVanne;25;6",
        "",
        lasting(0.06),
        10,
        "in 1,000 hours",
    ),
    "Finnish under a title, by choices": (
        "Laitos 2, luotettavuus, "
        "2024\n\nLaite;Kpl;Vikaväli;Hinta\nPumppu;2;50;4\nVenttiili;1;25;6\n"
        "Kaikki;3;12,5;14",
        PARTS + '[columns]\nsubsystem = "Laite"\nquantity = "Kpl"\ncost = "Hinta"\n'
        'mtbf = { header = "Vikaväli", unit = "1000 h" }',
        lasting(0.08),
        14,
        "by its arithmetic",
    ),
    "count in an unknown language": (
        "subsystem,Kpl,reliability,cost\nFan,2,0.9,4",
        "",
        0.9,
        4,
        "'Kpl': totalled as a resource",
    ),
    "Markdown with prose and a second table": (
        "# Parts\n\n| subsystem | reliability | cost |\n|---|---|---|\n| Fan | 0.9 | 4 |\n"
        "| Supply | 0.8 | 6 |\n\n## Checks\n\n- size |X| = 4 designs\n- done\n\n"
        "| run | seed | time |\n|---|---|---|\n| a | 1 | 3 |",
        "",
        0.72,
        10,
        "outside the table",
    ),
    "Weibull by distribution and rate": (
        "subsystem,distribution,lambda,shape,cost\nFan,Weibull,0.0001,2,4\n"
        "Supply,Weibull,0.00005,2,6\nChip,Exponential,0.00001,,1\nSeal,Erlang,0.001,2,1",
        "",
        lasting(0.0125, 0.01, 1) * 2,
        12,
        "the λ of Weibull lives",
    ),
    "Weibull by mean life": (
        "subsystem,MTTF (h),Weibull shape,cost\nFan,10000,2,4",
        "",
        lasting(0.01 * math.pi / 4),
        4,
        "the mean of Weibull lives",
    ),
    "Weibull database": (
        "Item,Beta (shape factor),Eta (characteristic life hours),Cost\nBearing,1.3,50000,4",
        "",
        lasting(0.02**1.3),
        4,
        "each row is a subsystem",
    ),
    "shape and scale": (
        "subsystem,Shape,Scale (h),cost\nFan,2,10000,4",
        "",
        lasting(0.01),
        4,
        "weibull_scale",
    ),
    "plant availability": (
        "Equipment,MTBF (years),Mean down time (h),Repair crews,Cost\nPump,2,80,1,4",
        REPAIRED,
        17520 / 17600,
        4,
        "",
    ),
    "availability in percent": (
        "Equipment,Availability (%),Cost\nUPS,99.9,4",
        REPAIRED,
        0.999,
        4,
        "",
    ),
    "rates by symbol": (
        "Stage,λ (1/yr),μ (1/day),Cost\n1,5,1,4",
        REPAIRED,
        365 / 370,
        4,
        "repairs per day",
    ),
}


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

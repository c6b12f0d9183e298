"""Pasting the lines that a refusal or a note prints leads to the right answer."""

import math

import pytest

from tests.problem.catalogue.following import PARTS, REPAIRED, assert_series, lasting

PLAIN = "subsystem,reliability,cost\nFan,0.9,4\nSupply,0.8,6\n"
LIVES = "subsystem,{},cost\nFan,50,4\nSupply,25,6\n"
QUANTITIES = "subsystem,qty,FIT,unit cost\nFan,4,2000,4\nSupply,2,3000,6"
BILL = """Subsystem,Part,Qty,FIT,Cost
Power,Regulator,1,500,3
Power,Capacitor,6,20,0.1
Control,Processor,1,300,8
Control,Crystal,1,50,0.5"""

SUBTOTALS = """subsystem,name,FIT,cost
Power,Capacitor,5000,3
Power,Coil,15000,1
Power,Subtotal,20000,4
Control,Chip,30000,1
Control,Fan,10000,5
Control,Subtotal,40000,6"""
MODES = "subsystem,failure mode,FIT,Part of it,cost\nFan,Stop,1000,0.3,4\nFan,Noise,1000,0.6,4"


def beside(first, second, fan, supply):
    return f"subsystem,{first},{second},cost\nFan,{fan},4\nSupply,{supply},6"


def extended(header, *cells):
    lines = zip(PLAIN.splitlines(), (header, *cells), strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


# The table, words of the message, the right reliability, and what else `follow` needs.
ADVICE = [
    (LIVES.format("MTBF (tuhatta h)"), "'tuhatta'", lasting(0.06), {"unknown": "1000 h"}),
    (LIVES.format("MTBF (千小时)"), "'千小时'", lasting(0.06), {"unknown": "1000 h"}),
    (LIVES.format("MTBF (miles de horas)"), "'miles'", lasting(0.06), {"unknown": "1000 h"}),
    (LIVES.format("MTBF ('000 h)"), "is not known", lasting(0.06), {"unknown": "1000 h"}),
    (LIVES.format("MTBF tusen"), "no reliability", lasting(0.06), {"unknown": "1000 h"}),
    (LIVES.format("MTBF Bellcore-B (kh)"), "no reliability", lasting(0.06), {}),
    (LIVES.format("Failure rate (%/1000 h)"), "is not known", lasting(0.75), {}),
    (
        LIVES.format("Failure rate (per 500000 h)"),
        "not known",
        lasting(0.15),
        {"unknown": "per 500000 h"},
    ),
    (LIVES.format("Failure probability (promil)"), "'promil'", 0.95 * 0.975, {"unknown": "‰"}),
    (LIVES.format("Reliability (FIT)"), "If it is a rate", lasting(75e-6), {}),
    (LIVES.format("Failure probability (per 10^6 h)"), "If it is a rate", lasting(0.075), {}),
    (LIVES.format("Reliability"), "not between 0 and 1", 0.125, {}),
    (LIVES.format("MTBF"), "likely cause is the unit", lasting(0.06), {}),
    (LIVES.format("lambda"), "likely cause is the unit", lasting(0.075), {}),
    (
        "All rates in FIT\n" + LIVES.format("lambda"),
        "line 1 says",
        lasting(75e-6),
        {"unknown": "FIT"},
    ),
    (
        LIVES.format("MTBF") + "\n* MTBF in thousands of hours",
        "line 5 says",
        lasting(0.06),
        {"unknown": "kh"},
    ),
    (
        "subsystem,failure_rate,cost\nFan,120,4\nSupply,450,6",
        "unit of",
        lasting(570e-9 * 8760),
        {"time": 8760},
    ),
    ("Package,Class,Base_FIT\nP1,Resistor,0.2\nP2,Diode,3", "no reliability", lasting(3.2e-6), {}),
    ("Узел;Безотказность;Цена\nНасос;0,9;4\nКлапан;0,8;6", "no reliability", 0.72, {}),
    (PLAIN.replace("reliability", "p"), "'p' means", 0.72, {}),
    ("subsystem,p,cost\nFan,0.1,4\nSupply,0.2,6", "'p' means", 0.72, {}),
    ("subsystem,reliability,cost\nFan,0.1,4\nSupply,0.2,6", "far more likely to fail", 0.72, {}),
    (PLAIN.replace("reliability", "reliabilty"), "If 'reliabilty' means", 0.72, {}),
    (PLAIN.replace("reliability", "Reliability (%)"), "fraction or a percentage", 0.72, {}),
    (PLAIN.replace("subsystem", "functional_unit"), "no subsystem", 0.72, {}),
    (PLAIN.replace("subsystem", "Component"), "each row is a subsystem", 0.72, {}),
    (PLAIN.replace("cost", "outlay"), "no cost", 0.72, {}),
    ("subsystem,reliability\nFan,0.9\nSupply,0.8", "no cost", 0.72, {}),
    (extended("Cost (USD)", 5, 7), "both mean cost", 0.72, {}),
    (extended("failure_rate", 1, 1), "gives both", 0.72, {}),
    (extended("max_unit", 2, 2), "Did you mean", 0.72, {}),
    (extended("Spares", "cold", "hot"), "kind of redundancy", 0.72, {}),
    (extended("beta", 0.1, 0.1), "common cause", 0.72, {}),
    (extended("Base FIT", 10, 20), "To use this one", lasting(30e-6), {}),
    (PLAIN + "Checked by,,7", "has no reliability", 0.72, {}),
    (PLAIN + "Target,0.99,50", "looks like a total or a parameter", 0.72, {}),
    (PLAIN + "Pump,0.72,10", "by its arithmetic", 0.72**2, {}),
    (QUANTITIES, "'qty' looks like a quantity", lasting(0.14), {"time": 10000}),
    (BILL, "'Qty' looks like a quantity", lasting(970e-9 * 87600), {"time": 87600}),
    (
        "subsystem,name,FIT,cost\nA,Lid,1,1\nA,Motor,90,9\nB,Bolt,2,1\nB,Pump,80,7",
        "both the most reliable and the cheapest",
        lasting(173e-6),
        {},
    ),
    ("subsystem,FIT,πQ,πE,cost\nFan,10,2,4,4", "'πQ' looks like a factor", lasting(80e-6), {}),
    ("subsystem,FIT,qty,Total cost\nFan,10,2,4", "no cost", lasting(20e-6), {"keys": PARTS}),
    ("subsystem,mtbf,mttr,cost\nPump,1000,10,4", "repair is ignored", 1000 / 1010, {}),
    ("subsystem,availability,cost\nPump,0.99,4", "gives availabilities", 0.99, {}),
    (
        "subsystem,MTBF (years),MTTR,cost\nPump,1,40,4",
        "names no unit",
        8760 / 8800,
        {"keys": REPAIRED},
    ),
    ("subsystem,lambda,shape,cost\nFan,0.0001,1.5,4", "not an Erlang shape", lasting(0.1**1.5), {}),
    ("subsystem,alpha,beta,cost\nFan,10000,2,4", "no reliability", lasting(0.01), {}),
    (
        "subsystem,distribution,m,eta,cost\nFan,Weibull,2,10000,4",
        "no column gives its shape",
        lasting(0.01),
        {"unknown": "m"},
    ),
    (LIVES.format("Reliability (ppm)"), "the chance of failing", (1 - 50e-6) * (1 - 25e-6), {}),
    (LIVES.format("FIT (Acme)"), "for a remark", lasting(0.075), {"unknown": "per 1e6 h"}),
    (LIVES.format("MTBF (years)"), "If that is in hours", lasting(0.06), {"time": 8760}),
    (
        "Unit: days\n" + LIVES.format("MTBF"),
        "line 1 says",
        lasting(0.6),
        {"unknown": "days", "time": 10},
    ),
    ("(kilotimmar)\n" + LIVES.format("MTBF"), "line 1 says", lasting(0.06), {"unknown": "1000 h"}),
    (
        ",in thousands of hours\n" + LIVES.format("MTBF"),
        "line 1 says",
        lasting(0.06),
        {"unknown": "kh"},
    ),
    ("subsystem,MTBF,cost,Mitta\nFan,50,4,kh\nSupply,25,6,kh", "is not read", lasting(0.06), {}),
    (
        beside("MTBF (h)", "Unit", "5000,kilo", "2500,kilo"),
        "not read as the unit",
        lasting(0.0006),
        {"unknown": "kh"},
    ),
    (
        beside("MTBF", "Unit", "50,Boiler", "25,Deck"),
        "if all rows have",
        lasting(0.06),
        {"unknown": "kh"},
    ),
    (beside("Reliability", "Unit", "90,%", "80,%"), "for the whole column", 0.72, {}),
    (extended("Unit", "A1", "B2"), "holds no units", 0.72, {}),
    (beside("FIT", "Distribution", "1000,Lognormal", "500,"), "as if none", lasting(0.0015), {}),
    ("subsystem,beta,eta,gamma,cost\nFan,2,10000,7,4", "three-parameter", lasting(0.01), {}),
    (
        "subsystem,MTTF,shape,cost\nFan,10000,2,4",
        "needs a failure_rate",
        lasting(math.pi / 400),
        {},
    ),
    ("subsystem,FIT,Slope,Scale,cost\nFan,9,2,10000,4", "'Slope' looks like", lasting(0.01), {}),
    (
        "subsystem,FIT,m,Characteristic life,cost\nFan,9,2,10000,4",
        "For Weibull lives",
        lasting(0.01),
        {"unknown": ["m", "Characteristic life"]},
    ),
    (beside("FIT", "Duty cycle", "1000,0.5", "500,1"), "may be a factor", lasting(0.001), {}),
    (beside("FIT", "#", "1000,3", "500,2"), "'#' looks like a quantity", lasting(0.004), {}),
    (
        beside("FIT", "Kpl", "1000,3", "500,2"),
        "No column is read as",
        lasting(0.004),
        {"keys": PARTS},
    ),
    (beside("FIT", "Number of fans", "1000,3", "500,2"), "may be a quantity", lasting(0.004), {}),
    (
        "subsystem,Part,FIT,cost\nFan,Motor,900,1\nFan,Lid,100,2",
        "'Part' suggests",
        lasting(0.001),
        {},
    ),
    (PLAIN + "Valve,0.7,2\nKeskiarvo,0.8,4", "looks like a total", 0.504, {}),
    (PLAIN + "Total,0.72,10\nAllocated,0.95,15", "looks like a total", 0.72, {}),
    (LIVES.format("FIT (thousands)"), "is not known", lasting(0.075), {"unknown": "FPMH"}),
    (LIVES.format("1/MTBF"), "no reliability", lasting(0.075), {"unknown": "FPMH"}),
    ("subsystem,1 - Reliability,cost\nFan,0.3,4\nSupply,0.4,6", "no reliability", 0.42, {}),
    (
        beside("FIT", "Kpl", "1000,3 kpl", "500,2 kpl"),
        "No column is",
        lasting(0.004),
        {"keys": PARTS},
    ),
    (SUBTOTALS, "a subtotal suggests", lasting(0.06), {}),
    (extended("Fitted", "yes", "DNP"), "read like any other", 0.9, {}),
    (PLAIN + "Total with spares,0.9,25\nValve,0.5,1", "looks like a total", 0.36, {}),
    (
        "subsystem,FIT,cost\nRack,3000,6\nFan,1000,2\nDisk,2000,4",
        "looks like a total",
        lasting(0.003),
        {},
    ),
    (MODES, "the modes' shares", lasting(0.0009), {"keys": PARTS, "unknown": "Part of it"}),
    (
        "subsystem,failure mode,FIT,α,β,cost\nFan,Stop,1000,0.25,1,4\nFan,Noise,1000,0.75,0.2,4",
        "'β' looks like a factor",
        lasting(0.0004),
        {"keys": PARTS},
    ),
    ("subsystem,mtbf,Downtime,cost\nPump,1000,10,4", "repair is ignored", 1000 / 1010, {}),
    ("subsystem,λ (1/h),r (h),cost\nPump,0.001,10,4", "repair is ignored", 1000 / 1010, {}),
    (
        "subsystem,mtbf,mttr,Outage,cost\nPump,1000,10,40,4",
        "'Outage' is totalled",
        1000 / 1040,
        {"keys": REPAIRED},
    ),
    (
        "subsystem,mtbf,Hours lost,cost\nPump,1000,10,4",
        "has no mttr",
        1000 / 1010,
        {"keys": REPAIRED, "unknown": "Hours lost"},
    ),
    (
        "subsystem,mtbf,mttr,mu,cost\nPump,1000,10,1,4",
        "gives both",
        1000 / 1010,
        {"keys": REPAIRED},
    ),
    (
        "subsystem,DD (FIT),DU (FIT),Sum (FIT),cost\nFan,1,2,3,4",
        "no reliability",
        lasting(3e-6),
        {},
    ),
]


@pytest.mark.parametrize(("table", "words", "reliability", "more"), ADVICE, ids=range(len(ADVICE)))
def test_following_the_advice_gives_the_right_reliability(trial, table, words, reliability, more):
    assert_series(trial.follow(table, words, **more), reliability)


@pytest.mark.parametrize(
    ("table", "keys", "words", "name", "first"),
    [
        (extended("Größe class", 3, 1), "", "a label", "größe_class", 3),
        (extended("Visits per year", 3, 1), "", "is not totalled", "visits_per_year", 3),
        (MODES, PARTS, "'cost' is repeated", "cost", 8),
        (extended("Total mass,qty", "3,2", "1,1"), PARTS, "include the quantity", "total_mass", 6),
    ],
)
def test_following_the_advice_gives_the_right_resource(trial, table, keys, words, name, first):
    definition = trial.follow(table, words, keys)
    assert name in definition.resources
    assert definition.columns[name][0] == first


@pytest.mark.parametrize(
    "header", ["B10 (h)", "DD (FIT),DU (FIT)"], ids=["no mean life", "parts of the rate"]
)
def test_no_column_is_proposed_that_would_give_a_wrong_answer(trial, header):
    table = f"subsystem,cost,{header}\nFan,4{',500' * (header.count(',') + 1)}"
    assert trial.refusal(table).count('"?"') == 2


def test_parts_add_their_costs(trial):
    assert_series(trial.load(BILL, PARTS, 87600), lasting(970e-9 * 87600), 12.1)
    assert_series(trial.load(QUANTITIES, PARTS, 10000), lasting(0.14), 28)


def test_a_placeholder_that_is_pasted_unchanged_is_refused(trial):
    table = LIVES.format("MTBF (tuhatta h)")
    assert "fill it in" in trial.refusal(table, trial.refusal(table).partition("\n")[2])


def test_naming_a_column_does_not_excuse_its_unit(trial):
    message = trial.refusal(LIVES.format("Ikä (tuhatta h)"), '[columns]\nmtbf = "Ikä"')
    assert "because of 'tuhatta'" in message
    assert "put this under [columns]" in message


def test_choices_override_every_guess(trial):
    table = "Stage,Area,Reliability,Life,Page,cost\n1,Fan,0.5,50,7,4\n1,Supply,0.5,25,8,6"
    keys = '[columns]\nsubsystem = "area"\nmtbf = { header = "Life", unit = "1000 h" }\n'
    definition = trial.load(table, keys, columns={"ignore": ["Page"]})
    assert [each.name for each in definition.subsystems] == ["Fan", "Supply"]
    assert_series(definition, lasting(0.06), 10)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('mtbf = "Lief"', "columns.mtbf = 'Lief': the table has no such column. Did you mean"),
        ('mtbf = { header = "Life", units = "h" }', "unknown key 'units'. Did you mean 'unit'?"),
        ('mtbf = { header = "Life", unit = "moons" }', "the unit 'moons' is not known"),
        ('mtbf = { header = "Life", unit = "FIT" }', "the unit 'FIT' is not known"),
        ('mtbf = { header = "Life", unit = "0 h" }', "the unit '0 h' is not known"),
        ('cost = { header = "cost", unit = "k€" }', "cost takes no unit"),
        ('mtbf = "Life"\nignore = ["Life"]', "both named and listed under ignore"),
        ("ignore = [3]", "list headers"),
        ("mtbf = 3", "fill it in, in quotes"),
        ('rows = "parts"', "Move it above the first [section]"),
        ("k = 2", "Move it above the first [section]"),
    ],
)
def test_a_wrong_choice_is_refused(trial, lines, words):
    assert words in trial.refusal(LIVES.format("Life"), f"[columns]\n{lines}")

"""Made-up tables in the forms that engineers keep. Each is read rightly, with no note."""

import math

import pytest

from morap_dist.problem.loading import load_definition
from morap_dist.problem.model import describe_problem
from tests.problem.catalogue.following import PARTS, REPAIRED, assert_series, lasting

PLAIN = "subsystem,reliability,cost / Fan,0.9,4 / Supply,0.8,6"
RATED = "subsystem,FIT,cost / Fan,2e4,4 / Supply,4e4,6"
WARM = 'redundancy = "warm"\n'

# Each gives a fan of 20,000 FIT for 4, and a supply of 40,000 FIT for 6.
FAN_AND_SUPPLY = [
    (RATED + " / Total,6e4,10", ""),
    (RATED + " / TOTAL:,,10", ""),
    (RATED + " / Total", ""),
    (RATED + " / Total,6e4,10 / Average,3e4,5", ""),
    (RATED.replace(" / F", " / System,6e4,10 / F"), ""),
    (RATED + " /  / Source: Smith, 2019 / Prices exclude tax.", ""),
    (RATED + " / Prepared by,A. N. / Page 1 of 1", ""),
    ("Cooling study, rev. 3 / Mission time: 1000 h / Failure rates in FIT /  / " + RATED, ""),
    ("Annual review of failure rates, a first estimate (Plant A) / " + RATED, ""),
    ("Mission 2024: data from 1000 field units / Costs in thousands of euros / " + RATED, ""),
    ("subsystem,MTBF (h),cost / Fan,50000,4 / Supply,25000,6 / Whole system,16667,10", ""),
    ("MTBF after a 10,000 hour test / subsystem;MTBF;cost / Fan;50000;4 / Supply;25000;6", ""),
    ("(see page 100) / subsystem,MTBF (vendor estimate),cost / Fan,50000,4 / Supply,25000,6", ""),
    ("subsystem,MTBF (thousands of hours),cost / Fan,50,4 / Supply,25,6", ""),
    ("subsystem,Failure rate (%/1000 h),cost / Fan,2,4 / Supply,4,6", ""),
    ("subsystem,MTBF,Unit,cost / Fan,50,1000 h,4 / Supply,25,1000 h,6", ""),
    ("subsystem,Failure rate,Unit,cost / Fan,20000,FIT,4 / Supply,0.3504,1/yr,6", ""),
    ("subsystem,MTBF,Unit,cost / Fan,50,h,4 / Supply,25,h,6", 'columns.mtbf.unit = "kh"'),
    ("subsystem,MTBF (years),cost / Fan,50,4 / Supply,25,6", 'mission_time = "12 months"'),
    ("subsystem,MTBF,cost / Fan,50,4 / Supply,25,6", 'mission_time = "365 d"\ntime_unit = "year"'),
    ("subsystem,FIT,MTBF (h),cost / Fan,2e4,50000,4 / Supply,4e4,25000,6", ""),
    ("subsystem,FIT,R(1000 h),cost / Fan,2e4,0.9801986733,4 / Supply,4e4,0.9607894392,6", ""),
    ("subsystem,failure_rate,R,cost / Fan,2e-5,0.98,4 / Supply,4e-5,0.96,6", ""),
    ("subsystem,λb,πQ,πE,FIT,cost / Fan,5000,2,2,2e4,4 / Supply,4000,5,2,4e4,6", ""),
    ("FIT 1,cost 1,FIT 2,cost 2 / 2e4,4,1e4,9 / 4e4,6,3e4,8", ""),
    ("i,FIT 1,c1,FIT 2,c2 / Fan,2e4,4,1e4,9 / Supply,4e4,6,3e4,8 / Total,6e4,10,4e4,17", ""),
    ("i,MTBF (h),c,MTBF (h),c / Fan,50000,4,1e5,9 / Supply,25000,6,3e4,8", ""),
    ("i,MTBF (h),c,MTBF (h).1,c.1 / Fan,50000,4,1e5,9 / Supply,25000,6,3e4,8", ""),
    (",Failure rate,Cost / Subsystem,per 10^6 h,EUR / Fan,20,4 / Supply,40,6", ""),
    ("Sous-système;Taux de défaillance (x1E-6/h);Coût / Pompe;20;4 / Vanne;40;6", ""),
    (
        'Component,Description,MTBF inherent (h),List price / A,24 V,"50,000",$4.00 /'
        ' B,x,"25,000",$6.00',
        "",
    ),
    ("subsystem,part,mode,FIT,cost / A,Fan,Stop,2e4,4 / ,,Noise,, / B,Chip,Any,4e4,6", PARTS),
    ("subsystem,FIT,qty,cost / Fan,2e4,3,4 / Supply,4e4,2,6", 'rows = "alternatives"'),
    (
        "# Parts /  / | subsystem | FIT | cost | / |---|---|---| / | Fan | 2e4 | 4 | / "
        "| Supply | 4e4 | 6 | /  / ## Checks /  / - size |X| = 4",
        "",
    ),
]
# The table, its keys, and the reliability and cost of one unit each.
FORMS = [
    *((table, keys, lasting(0.06), 10) for table, keys in FAN_AND_SUPPLY),
    (PLAIN + " / Total system,0.72,10", "", 0.72, 10),
    ("subsystem,r,cost / S1,0.9,1 / S2,0.9,1 / S3,0.81,2", "", 0.6561, 4),
    ("subsystem,r,cost / Fan,0.9,1 / Fan,0.9,1 / Fan,0.81,2", "", 0.9, 1),
    (PLAIN + " / Total pressure gauge,0.99,1 / Temperature,0.5,2", "", 0.3564, 13),
    ("subsystem,r,cost / System,0.9,1 / System,0.8,2", "", 0.9, 1),
    ("subsystem,r,cost / Sum point,1,1", "", 1, 1),
    ("subsystem,Reliability (from FIT),cost / Fan,0.9,4", "", 0.9, 4),
    ("subsystem,Reliability at 1 year,cost / Fan,0.9,4", "mission_time = 8760", 0.9, 4),
    ("subsystem,r,MTBF,cost / Fan,0.9,77,4", "# no mission_time", 0.9, 4),
    (
        "functional_unit,design_alternative,reliability_R,unit_cost_C,source_page /"
        " 1,1,0.9,1,p. 12 / 1,2,0.93,2,p. 12 / 2,1,0.85,2,p. 12",
        "",
        0.765,
        3,
    ),
    (
        "Module,Part type,Quantity,Failure rate (FPMH),Total failure rate,Unit cost,Total cost / "
        "PSU,Diode,4,0.5,2,1,4 / PSU,Resistor,10,0.1,1,0.2,2 / CPU,IC,2,3,6,9,18 /"
        " Total,,16,,9,,24",
        PARTS,
        lasting(0.009),
        24,
    ),
    (
        "subsystem,Qty,FIT,Ext. price / PSU,4,20,4 / PSU,2,10,2",
        PARTS + 'columns.cost = "Ext. price"',
        lasting(1e-4),
        6,
    ),
    (
        "Function,Item,Failure mode,Mode ratio (%),Failure rate (FPMH),Severity,Cost / "
        "Feed,Pump,Leaks,70,10,3,50 / Feed,Pump,Seizes,30,10,4,50 / Feed,Valve,Sticks,60,5,2,8"
        " / Feed,Valve,Leaks,40,5,2,8",
        PARTS,
        lasting(0.015),
        58,
    ),
    (
        "Equipment,Failure mode,FPMH,RPN,Cost / Pump,Leak,7,120,50 / ,Noise,3,80, /"
        " Motor,Heat,4,60,20",
        PARTS,
        lasting(0.014),
        70,
    ),
    (
        "subsystem,qty,r,FIT,cost / A,2,0.9,,1 / A,1,0.8,,1 / B,1,0.99,,1 / B,3,,1000,1",
        PARTS,
        0.64152 * lasting(0.003),
        7,
    ),
    (
        "subsystem,qty,MTBF (h),MTTR (h),cost / A,2,1000,5,1 / A,1,500,20,1",
        PARTS + REPAIRED,
        1 / 1.05,
        3,
    ),
    (
        "subsystem,qty,β,η (h),cost / A,2,2,9000,1 / A,1,2,5000,1 / B,1,3,4000,1 / B,2,1.5,8000,1",
        PARTS,
        lasting(2 / 81, 1 / 25, 1 / 64, 2 / 8**1.5),
        6,
    ),
    (
        "Baugruppe;Bauteil;Anzahl;Ausfallrate (FIT);Preis (€) / Netzteil;Diode;4;2,5;0,25 / "
        "Netzteil;Trafo;1;40;7,5 / Gesamtsystem;;5;50;8,5",
        PARTS,
        lasting(5e-5),
        8.5,
    ),
    (
        "subsystem,name,FIT,cost / A,Cap,5000,3 / A,Coil,15000,1 / A,Subtotal,20000,4 /"
        " B,Chip,30000,1"
        " / B,Subtotal,30000,1 / Total,,50000,5",
        PARTS,
        lasting(0.05),
        5,
    ),
    (
        "subsystem,distribution,lambda,shape,cost / Fan,Weibull,0.0001,2,4 /"
        " Chip,Exponential,1e-5,,1"
        " / Seal,Erlang,0.001,2,1",
        "",
        lasting(0.01, 0.01, 1) * 2,
        6,
    ),
    ("subsystem,MTTF (h),Weibull shape,cost / Fan,10000,2,4", "", lasting(0.01 * math.pi / 4), 4),
    ("subsystem,failure_rate,Shape (Weibull),cost / Fan,0.0005,2,1", "", lasting(0.25), 1),
    ("subsystem,mtbf,weibull_shape,weibull_scale,cost / Fan,1772,2,2000,1", "", lasting(0.25), 1),
    (
        "Item,Beta (shape factor),Eta (characteristic life hours),Cost / A,1.3,50000,4",
        "",
        lasting(0.02**1.3),
        4,
    ),
    ("subsystem,Shape,Scale (h),loc,cost / Fan,2,10000,0,4", "", lasting(0.01), 4),
    ("subsystem,β,η,cost / Filter,2,400,1", 'redundancy = "cold"', lasting(6.25), 1),
    (
        "Equipment,MTBF (years),Mean down time (h),Repair crews,Cost / A,2,80,1,4",
        REPAIRED,
        17520 / 17600,
        4,
    ),
    (
        "subsystem,MTBF,MTTR,MTBF unit,MTTR unit,cost / A,1,2,years,days,4 / B,990,10,h,h,1",
        REPAIRED,
        8760 / 8808 * 0.99,
        5,
    ),
    ("Equipment,Availability (%),MTBF,MTTR,Cost / UPS,99.01,1000,10,4", REPAIRED, 0.9901, 4),
    ("Stage,λ (1/yr),μ (1/day),Cost / 1,5,1,4", REPAIRED, 365 / 370, 4),
    ("Stage,λ (1/h),r (h),Lead time (weeks),Cost / 1,0.001,10,6,4", REPAIRED, 1 / 1.01, 4),
    ("subsystem,FOR,cost / turbine,0.02,5 / boiler,0.05,3", REPAIRED, 0.931, 8),
    ("subsystem,unavailability,mttr,cost / turbine,0.02,40,5 / busbar,0,0,1", REPAIRED, 0.98, 6),
    ("subsystem,lambda,mttr,cost / turbine,0.001,10,5 / busbar,0,0,1", REPAIRED, 1 / 1.01, 6),
    ("subsystem,FIT,Dormant failure rate (FIT),cost / Fan,2e4,10,4", WARM, lasting(0.02), 4),
    ("subsystem,FIT,λs (FPMH),cost / Fan,2e4,0.5,4", 'redundancy = "active"', lasting(0.02), 4),
]


@pytest.mark.parametrize("form", FORMS, ids=[form[0][-40:] for form in FORMS])
def test_the_table_is_read_rightly(trial, form):
    table, keys, reliability, cost = form
    assert_series(trial.load(table, keys), reliability, cost)


# Further columns with a cell for each of two rows, and the start of the released fingerprint.
FURTHER = {
    "890af66d17f0": "Part No.:4711:815 Year:2020:2019 Date:2024-03-01:2024-03-02 MTTR:4:8 "
    "Severity:7:3 B10_life:7:3 Qty:1:1 Remarks:keep_a_cold_spare:annual "
    "Climate:cold:warm Maker:Gamma:Expo "
    "Distribution:EU:US Unit:Boiler:Deck Delivery:week:month Target_MTBF:9:8 Availability:0.9:0.8 "
    "Status:active:obsolete Location:hall:roof Currency:EUR:EUR UoM:ea:ea Power:2:",
    "b755ae90deb9": "eta:7:3",
    "8bb00d675d63": "Shelf_life:7:3",
    "def72c24b751": "Number_of_ports:7:3",
    "11c313f54bd3": "Crews:7:3",
    "c5aa10f58891": "Availability_(weeks):7:3",
    "96b365ac8c15": "Press_fit_force:7:3",
    "": "Lead_time_(weeks):6:12 Error_factor:3:10 Load_(kW):4:5 Capacity:1:2 Power_factor:0.8:0.9 "
    "Qty_in_stock:7:3 Warranty_(years):2:5 Pins:8:4 Pipe:2:3 Operating_temp:40:55"
    " Safety_factor:2:3",
}


@pytest.mark.parametrize("released", FURTHER)
def test_further_columns_change_no_reliability_and_no_key(trial, released):
    for column in FURTHER[released].replace("Part No", "Part_No").split():
        header, fan, supply = column.replace("_", " ").split(":")
        table = f"subsystem,MTBF,cost,{header} / Fan,50000,4,{fan} / Supply,25000,6,{supply}"
        definition = trial.load(table)
        assert_series(definition, lasting(0.06), 10)
        assert definition.fingerprint().startswith(released), header


@pytest.mark.parametrize(
    "name",
    ["mttr", "qty", "beta", "weibull_shape", "demand", "common_cause", "repair_delay", "for"],
)
def test_the_users_own_name_wins_over_a_meaning(trial, name):
    keys = f"limits.{name} = 9\n{REPAIRED if name in ('repair_delay', 'for') else ''}"
    definition = trial.load(f"subsystem,FIT,MDT,{name},cost / Fan,2000,1,2,4", keys)
    assert (definition.resources, definition.subsystems[0].rules()) == (
        ("cost", name),
        trial.load("subsystem,FIT,cost / Fan,2000,4").subsystems[0].rules(),
    )
    assert definition.columns[name] == [2]


@pytest.mark.parametrize(
    ("header", "time", "mission", "exposure"),
    [
        ("MTBF (years)", "72", "72 years", 72 / 50),
        ("MTBF (years)", '"72 h"', "72 hours", 72 / 50 / 8760),
        ("MTBF (1000 h)", '"1 year"', "1 year", 8760 / 50_000),
        ("MTBF (1000 h)", '"1,000 hours"', "1,000 hours", 1 / 50),
        ("MTBF", "10", "10 in the table's unit of time", 10 / 50),
    ],
)
def test_the_mission_is_named_with_its_unit(trial, header, time, mission, exposure):
    definition = trial.load(f"subsystem,{header},cost / Pump,50,10", f"mission_time = {time}")
    assert definition.mission == mission
    assert_series(definition, lasting(exposure))


def test_a_loaded_problem_keeps_its_unit_under_another_mission():
    rows = [{"subsystem": 1, "MTBF (years)": 50, "cost": 1}]
    problem = describe_problem(load_definition({"components": rows, "mission_time": 5}))
    assert_series(load_definition(problem, mission_time="8760 h"), lasting(1 / 50))


def test_parts_keep_the_digits_of_a_small_chance(trial):
    definition = trial.load("subsystem,qty,q,cost / A,3,1e-30,1 / A,1,2e-30,1", PARTS)
    assert definition.columns["failure_probability"].tolist() == [5e-30]

"""Tables in the forms that engineers publish, each with its right reading."""

import math

from tests.problem.catalogue.following import PARTS, REPAIRED, lasting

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

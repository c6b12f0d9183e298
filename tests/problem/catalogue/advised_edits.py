"""Tables that draw advice, each with the edit that follows it and the right reliability."""

import math

from tests.problem.catalogue.following import PARTS, REPAIRED, lasting

TOP = "subsystem,reliability,cost\n"
PLAIN = TOP + "Fan,0.9,4\nSupply,0.8,6\n"
WEIBULL = "weibull_shape,weibull_scale"
LIFE = '[columns]\nmtbf = "Life"\n'


def fan(headers, *rows, keys=""):
    """A table of one subsystem with these further columns, and below it the problem's keys."""
    return "\n".join([f"subsystem,cost,{headers}", *(f"Fan,4,{row}" for row in rows), "===", keys])


def life(lines):
    return fan("Life", 50_000, keys=f"[columns]\n{lines}")


# The table and keys, words of the message, the text to replace and by what, the right reliability.
CELLS = [
    (PLAIN.replace("0.9", "good"), "Write a plain one", "good", "0.9", 0.72),
    (PLAIN.replace("0.9", "90"), "write 0.9 or 90%", "90", "90%", 0.72),
    (PLAIN.replace("4", "-4"), "Write what one unit uses", "-4", "4", 0.72),
    (PLAIN.replace("4", ""), "has no cost. Fill it in", "0.9,", "0.9,4", 0.72),
    (PLAIN.replace("4", "4 kg").replace("6", "6 g"), "Use one unit", "6 g", "0.006 kg", 0.72),
    (PLAIN.replace("0.9", "0,9"), "Put quotes around", "0,9", '"0,9"', 0.72),
    (PLAIN.replace("Fan", '"Fan'), "Close the quote", "Fan", 'Fan"', 0.72),
    (PLAIN.replace("Fan", "#REF!"), "Fix its formula", "#REF!", "Fan", 0.72),
    (PLAIN.replace("Supply", ""), "has no subsystem. Fill it in", ",0.8", "Supply,0.8", 0.72),
    (PLAIN.replace("Supply", "FAN"), "rename one of them", "FAN", "Supply", 0.72),
    (PLAIN.removeprefix(TOP), "Start the table with a header", "Fan", TOP + "Fan", 0.72),
    (TOP, "no components follow the header", TOP, PLAIN, 0.72),
    (TOP + "Total,0.9,4\nBudget,0.8,6", "no components follow", TOP, PLAIN, 0.72),
    ("===", "the table is empty", "===", PLAIN, 0.72),
    ('[{"subsystem": 1}]', "Save the table as CSV", '[{"subsystem": 1}]', PLAIN, 0.72),
    (PLAIN.replace("0.9", "0"), "stands for no data", "Fan,0", "Fan,0.9", 0.72),
    (fan("reliability", 1), "were rounded", "4,1", "4,0.9999", 0.9999),
    (fan("mtbf", '"50,000"'), "Write 50000", '"50,000"', "50000", lasting(0.02)),
    (
        fan("q", "0.5 ppm"),
        "Move it to the header",
        "q\nFan,4,0.5 ppm",
        "q (ppm)\nFan,4,0.5",
        1 - 5e-7,
    ),
    (fan("reliability,k", "0.9,1 unit"), "no unit. Remove it", " unit", "", 0.9),
    (fan("mtbf", 0), "should be above 0", "4,0", "4,50000", lasting(0.02)),
    (fan("mtbf,mission_time", "50000,10"), "the same everywhere", ",10", ",1000", lasting(0.02)),
    (fan("mtbf (km),mission_time (h)", "50000,1000"), "Use one unit", "km", "h", lasting(0.02)),
    (fan("mtbf,Unit", "50000,h", "7,"), "no unit, though other", "7,", "7,years", lasting(0.02)),
    (fan("mtbf,Unit", "50,kt", "7,years"), "Write one such as", "kt", "1000 h", lasting(0.02)),
    (
        fan("FIT,weight,Unit", "20000,1,kg", "9,500,g"),
        "Use one unit",
        "500,g",
        "0.5,kg",
        lasting(0.02),
    ),
    (fan("r,k", "0.9,1", "0.8,2"), "give one value", "0.8,2", "0.8,1", 0.9),
    (fan("r,min_units", "0.9,5"), "Lower min_units", ",5", ",1", 0.9),
    (fan("r,Voting", "0.9,1oo3"), "as a column k", "Voting\nFan,4,0.9,1oo3", "k\nFan,4,0.9,1", 0.9),
    (
        fan("r,Demand (MW),Capacity (kW)", "0.9,1,1000"),
        "Write both in one",
        "(MW),Capacity (kW)\nFan,4,0.9,1,",
        "(kW),Capacity (kW)\nFan,4,0.9,1000,",
        0.9,
    ),
    (
        "subsystem,r1,c1,r2\nFan,0.9,4,0.8",
        "the same columns",
        "r2\nFan,0.9,4,0.8",
        "r2,c2\nFan,0.9,4,0.8,3",
        0.9,
    ),
    ("subsystem,r (%),c,r,c\nFan,90,4,80%,3", "Head them alike", ",r,", ",r (%),", 0.9),
]
LIVES = [
    (
        fan("Distribution,lambda,shape", "Weibull,1e-4,0"),
        "a shape of 0.01",
        ",0",
        ",2",
        lasting(0.01),
    ),
    (
        fan("Distribution,lambda,shape", "Weibull,0,2"),
        "should be above 0",
        ",0,",
        ",1e-4,",
        lasting(0.01),
    ),
    (
        fan("Law,lambda,shape", "Waloddi,1e-4,2"),
        "write them as Weibull",
        "Waloddi",
        "Weibull",
        lasting(0.01),
    ),
    (fan("Distribution,lambda,shape", "Exponential,1e-4,2"), "Fix one", ",2", ",1", lasting(0.1)),
    (
        fan("Distribution,lambda,shape", "Erlang,1e-3,", "Erlang,1,2"),
        "Add them",
        "3,",
        "3,2",
        2 / math.e,
    ),
    (
        fan("Distribution,mtbf,reliability", "Normal,900,"),
        "Give that row's reliability",
        "900,",
        ",0.9",
        0.9,
    ),
    (fan(WEIBULL, "2,"), "Add it", "2,", "2,10000", lasting(0.01)),
    (
        fan(f"{WEIBULL},mtbf", "2,10000,500", "2,9000,"),
        "Keep one of them",
        ",500",
        ",",
        lasting(0.01),
    ),
    (
        fan(WEIBULL, "2,990", keys=REPAIRED),
        "mean life as mtbf",
        f"{WEIBULL}\nFan,4,2,990",
        "mtbf,mttr\nFan,4,990,10",
        0.99,
    ),
    (
        fan("lambda,shape,mttr", "0.002,2,10", keys=REPAIRED),
        "mean life as mtbf",
        "lambda,shape,mttr\nFan,4,0.002,2",
        "mtbf,mttr\nFan,4,990",
        0.99,
    ),
    (
        fan("mtbf,mttr", "1,10", keys=REPAIRED),
        "Give each a unit",
        REPAIRED,
        REPAIRED + '[columns]\nmtbf.unit = "990 h"\nmttr.unit = "h"',
        0.99,
    ),
    (
        fan("lambda,standby rate", "1e-4,5", keys='redundancy = "warm"'),
        "Check the units",
        ",5",
        ",5e-6",
        lasting(0.1),
    ),
]
PARTS_LISTS = [
    (
        fan(",FIT", "3,1000", "1,500", keys=PARTS),
        "head it quantity",
        ",,",
        ",quantity,",
        lasting(0.0035),
    ),
    (fan("FIT,qty", "1000,-2", keys=PARTS), "Write 0 or more", "-2", "2", lasting(0.002)),
    (fan("FIT,qty", "1000,two", keys=PARTS), "Write a plain one", "two", "2", lasting(0.002)),
    (
        fan("FIT,qty", "1000,two"),
        "looks like a quantity",
        "two\n===\n",
        f"2\n===\n{PARTS}",
        lasting(0.002),
    ),
    (
        fan("Part,FIT", "2 x Fan,1000", keys=PARTS),
        "add a column headed quantity",
        "FIT\nFan,4,2 x Fan,1000",
        "FIT,quantity\nFan,4,2 x Fan,1000,2",
        lasting(0.002),
    ),
    (
        fan("FIT,Notes", "1000,2 off", "3000,", keys=PARTS),
        "says '2 off' under 'Notes'",
        "Notes\nFan,4,1000,2 off\nFan,4,3000,",
        "quantity\nFan,4,1000,2\nFan,4,3000,1",
        lasting(0.005),
    ),
    (
        fan("Failure rate (per km),Length (km)", "0.00002,4"),
        'factors = ["Length (km)"]',
        "===\n",
        '===\n[columns]\nfactors = ["Length (km)"]',
        lasting(0.08),
    ),
    (fan("FIT,k", "1000,1", "1000,2", keys=PARTS), "give one value", ",2", ",1", lasting(0.002)),
    (
        fan("FIT,size", "1000,1", "1000,2", keys=PARTS + '[resources]\nroom = "size * n"'),
        "put this under [resources]",
        "room",
        'size = "size * n"\nroom',
        lasting(0.002),
    ),
    (
        fan("FIT,size", "1000,1", "1000,1", keys=PARTS + '[resources]\nroom = "size * n"'),
        "put this under [resources]",
        "room",
        'size = "size * n"\nroom',
        lasting(0.002),
    ),
    (
        fan("lambda,shape", "1e-3,2", "1e-4,1", keys=PARTS),
        "a constant failure rate",
        "1e-3,2",
        "5e-4,1",
        lasting(0.6),
    ),
    (
        fan("lambda,shape,mttr", "1e-3,2,10", keys=PARTS + REPAIRED),
        "a constant failure rate",
        ",2,",
        ",1,",
        1 / 1.01,
    ),
    (
        fan(f"{WEIBULL},r", "2,1e4,", "3,1e4,", keys=PARTS + 'redundancy = "cold"'),
        "each part's reliability",
        "2,1e4,\nFan,4,3,1e4,",
        ",,0.9\nFan,4,,,0.8",
        0.72,
    ),
    (fan(WEIBULL, "2,-1", keys=PARTS), "should be above 0", "-1", "10000", lasting(0.01)),
    (
        fan("mtbf,mttr", "2000,10", "2000,", keys=PARTS + REPAIRED),
        "Fill it in",
        "2000,\n",
        "2000,10\n",
        1 / 1.01,
    ),
    (
        fan("Failure mode,FIT", "Stop,1000", keys=PARTS).replace("\n===", "\nLid,,Crack,1000\n==="),
        "has no cost",
        "Lid,",
        "Lid,1",
        lasting(0.002),
    ),
]
SETTINGS = [
    (life('mtbf = "Lief"'), "Did you mean 'Life'", "Lief", "Life", lasting(0.02)),
    (
        life('mtbf = { header = "Life", units = "h" }'),
        "mean 'unit'",
        "units",
        "unit",
        lasting(0.02),
    ),
    (life('mtbf = { header = "Life", unit = "?" }'), "fill it in", "?", "1000 h", lasting(2e-5)),
    (
        life('mtbf = { header = "Life", unit = "kt" }'),
        "Write one such as",
        "kt",
        "1000 h",
        lasting(2e-5),
    ),
    (life('mtbf = { header = "Life", per = "all" }'), 'write "part"', "all", "part", lasting(0.02)),
    (
        life('mtbf = { header = "Life", unit = "h", unit_column = "U" }'),
        "Keep one",
        ', unit_column = "U"',
        "",
        lasting(0.02),
    ),
    (life('mtbf = "Life"\ncost.unit = "k€"'), "Remove it", 'cost.unit = "k€"', "", lasting(0.02)),
    (life('mtbf = "Life"\nignore = ["Life"]'), "Keep one", 'ignore = ["Life"]', "", lasting(0.02)),
    (life('mtbf = "Life"\nMTBF = "cost"'), "a name of its own", "MTBF", "cost", lasting(0.02)),
    (
        fan("r,Page", "0.9,1", keys="[columns]\nignore = [4]"),
        "list headers",
        "[4]",
        '["Page"]',
        0.9,
    ),
    (
        fan("r,qty", "0.9,2", keys="[columns]\n" + PARTS),
        "Move it above",
        "[columns]\n" + PARTS,
        PARTS + "[columns]",
        0.81,
    ),
    (
        fan("Life (h),Life (d)", "50000,9", keys=LIFE),
        "Write one in full",
        '"Life"',
        '"Life (h)"',
        lasting(0.02),
    ),
    (
        fan("r,x", "0.9,2", keys='[columns]\nfactors = ["x"]'),
        "remove the factors",
        'factors = ["x"]',
        "",
        0.9,
    ),
    (
        fan("Ikä", 50, keys='[columns]\nmtbf = "Ikä"'),
        "taken for its name",
        '= "Ikä"',
        '= { header = "Ikä", unit = "kh" }',
        lasting(0.02),
    ),
]
EDITS = [*CELLS, *LIVES, *PARTS_LISTS, *SETTINGS]

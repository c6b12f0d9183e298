"""A table that the first release read rightly keeps its key. The fingerprints are its own."""

import pytest

from morap_dist.problem.catalogue.headers import plain_name


def with_figures(header, fan, supply):
    return f'subsystem,"{header}",cost\nFan,{fan},4\nSupply,{supply},6'


def with_column(header, fan=7, supply=3):
    return f"subsystem,MTBF,cost,{header}\nFan,50000,4,{fan}\nSupply,25000,6,{supply}"


@pytest.mark.parametrize(
    ("header", "fan", "supply", "remark", "released"),
    [
        ("MTBF (h, Acme)", 50000, 25000, "Acme", "890af66d17f0"),
        ("MTBF (vendor estimate)", 50000, 25000, "vendor estimate", "890af66d17f0"),
        ("MTBF (Herstellerangabe) [years]", 5000, 2500, "Herstellerangabe", "515903be6a38"),
        ("FIT, worst case", 50, 25, "worst case", "69da0e3aa18d"),
        ("Failure rate (per hour, warm climate)", 2e-05, 4e-05, "warm climate", "890af66d17f0"),
        ("Failure probability (%, 2019 data)", 10, 20, "2019 data", "8c2fc735732d"),
        ("Reliability (from FIT)", 0.9, 0.8, "from", "8c2fc735732d"),
    ],
)
def test_a_remark_in_a_header_is_named(trial, header, fan, supply, remark, released):
    assert trial.load(with_figures(header, fan, supply)).fingerprint().startswith(released)
    assert f"'{remark}' in" in trial.notes


@pytest.mark.parametrize(
    ("header", "fan", "supply"),
    [
        ("MTBF (h, ezer)", 50, 25),
        ("FIT (kilo)", 50, 25),
        ("MTBF (h, in lakhs)", 5000, 2500),
        ("MTBF (tuhatta h, Acme)", 5000, 2500),
        ("MTBF (vuotta)", 5000, 2500),
        ("Failure rate (estimate, miljoonasosa)", 20, 40),
        ("Failure rate (per year) (prosenttia)", 2, 4),
        ("FIT (per 500)", 20, 40),
    ],
)
def test_words_that_could_be_a_unit_or_scale_are_no_remark(trial, header, fan, supply):
    assert "is not known, because of" in trial.refusal(with_figures(header, fan, supply))


@pytest.mark.parametrize(
    ("header", "released"),
    [
        ("eta", "b755ae90deb9"),
        ("beta", "5e5333072a0f"),
        ("Shelf life", "8bb00d675d63"),
        ("Duty cycle", "4a2a084a006b"),
        ("Number of ports", "def72c24b751"),
        ("Crews", "11c313f54bd3"),
        ("mu", "7d1b3d7b686d"),
        ("Availability (weeks)", "c5aa10f58891"),
        ("Sound level", "06a47ea0cc8a"),
        ("Design effort", "751e9364e556"),
        ("Press fit force", "96b365ac8c15"),
        ("Repair manhours", "555fde11813b"),
        ("Pins", "e5d78be11964"),
    ],
)
def test_a_column_that_may_be_a_resource_is_totalled_and_named(trial, header, released):
    assert trial.load(with_column(header)).fingerprint().startswith(released)
    assert f"'{header}'" in trial.notes and "totalled as a resource" in trial.notes


@pytest.mark.parametrize(
    ("header", "released"),
    [
        ("MTTR", "8222972fdd40"),
        ("Severity", "cad9587bc022"),
        ("Anzahl", "a6b8b8052ee9"),
        ("πQ", "e82e61c6809e"),
        ("B10 life", "1f75cc19c385"),
        ("Field MTBF", "ebc9e101e32d"),
    ],
)
def test_an_infinite_limit_restores_the_key_of_a_column_that_is_no_resource(
    trial, header, released
):
    assert trial.load(with_column(header)).resources == ("cost",)
    keys = f'[limits]\n"{plain_name(header)}" = inf'
    assert trial.load(with_column(header), keys).fingerprint().startswith(released)


@pytest.mark.parametrize(
    "column",
    [
        ("Distributor", "RS", "Mouser"),
        ("Distribution", "EU", "US"),
        ("Maker", "Gamma Ltd", "Expo"),
        ("Unit", "Boiler", "Deck"),
        ("Business unit", "N", "S"),
        ("Delivery", "week", "month"),
    ],
)
def test_words_that_are_no_unit_or_distribution_change_nothing(trial, column):
    assert trial.load(with_column(*column)).fingerprint().startswith("890af66d17f0")


@pytest.mark.parametrize(
    "title", ["Data from 1000 field units", "(see page 100)", "MTBF after a 10,000 hour test"]
)
def test_a_title_that_gives_no_unit_changes_nothing(trial, title):
    table = f'"{title}"\n{with_figures("MTBF", 50000, 25000)}'
    assert trial.load(table).fingerprint().startswith("890af66d17f0")

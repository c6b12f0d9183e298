import pytest

import morap_dist as md
from morap_dist.solvers.evolution import nsga2
from morap_dist.solvers.registry import configure
from morap_dist.solvers.settings import Nsga2Settings

RELEASED_KEYS = {
    "max_evaluations",
    "population",
    "generations",
    "crossover_rate",
    "mutation_rate",
    "islands",
    "topology",
    "migration_interval",
    "migrants",
}
ROUTING = {"topology", "migration_interval", "migrants"}


def settings_of(use="nsga2", **given):
    return configure(use, given, md.load_problem("paper-5")).settings


@pytest.mark.parametrize("use", ["nsga2", "memetic"])
def test_default_operators_are_shown_but_stay_out_of_the_key(use):
    settings = settings_of(use, crossover="one-point")
    assert set(settings.key_parameters()) == RELEASED_KEYS
    assert settings.parameters().items() >= {"crossover": "one-point", "mutation": "reset"}.items()


@pytest.mark.parametrize("given", [{"crossover": "sbx"}, {"mutation": "step"}, {"archive": True}])
def test_other_values_enter_the_key(given):
    assert settings_of(**given).key_parameters() == settings_of().key_parameters() | given


def test_a_new_setting_changes_nothing_until_it_is_given():
    class Later(Nsga2Settings):
        seconds: float | None = None
        encoding: str = "ways"

    today = Nsga2Settings()
    assert Later().parameters() == today.parameters()
    assert today.parameters().items() <= today.model_dump().items()
    assert Later().key_parameters() == today.key_parameters()
    stated = Later(encoding="ways", seconds=2)
    assert stated.parameters() == today.parameters() | {"encoding": "ways", "seconds": 2}
    assert stated.key_parameters() == today.key_parameters() | {"seconds": 2}


@pytest.mark.parametrize("use", ["nsga2", "memetic"])
def test_several_islands_work_in_bands_unless_told_otherwise(use):
    choices = ({}, {"islands": 1}, {"islands": 4, "topology": "ring"}, {"islands": 2})
    keys = [settings_of(use, **given).key_parameters()["topology"] for given in choices]
    assert keys == ["ring", "ring", "ring", "bands"]


@pytest.mark.parametrize(
    ("given", "idle"),
    [
        ({"topology": "bands"}, ROUTING),
        ({"islands": 4, "topology": "none"}, ROUTING),
        ({"islands": 4, "topology": "ring", "migrants": 0}, ROUTING),
        ({"islands": 4, "migrants": 0}, {"migrants"}),
        ({"mutation_rate": 0}, {"mutation", *ROUTING}),
        ({"islands": 4, "topology": "ring"}, set()),
    ],
)
def test_settings_without_effect_are_known(given, idle):
    settings = settings_of(**given)
    assert set(settings.parameters()) - set(settings.effective_parameters()) == {"placement", *idle}


@pytest.mark.parametrize(
    ("use", "given", "message"),
    [
        ("nsga2", {"crossover": "blend"}, "crossover = 'blend'.*'uniform' or 'sbx'"),
        ("nsga2", {"islands": 0}, "islands = 0: it should be greater"),
        ("memetic", {"archive": False}, "memetic always keeps an archive"),
    ],
)
def test_bad_settings_are_explained(use, given, message):
    with pytest.raises(md.InputError, match=message):
        settings_of(use, **given)


@pytest.mark.parametrize("by_epoch", [False, True])
def test_a_warm_up_runs_the_chosen_topology(by_epoch, monkeypatch):
    problem, tried = md.load_problem("paper-5"), []
    original = nsga2.new_island
    monkeypatch.setattr(
        nsga2, "new_island", lambda *given: tried.append(given[1]) or original(*given)
    )
    chosen = {"islands": 40, "topology": "bands", "mutation": "step", "generations": 10**9}
    configure("nsga2", chosen, problem).warm_up(problem, by_epoch=by_epoch)
    trial, _ = tried
    assert (trial.islands, trial.topology, trial.mutation) == (2, "bands", "step")


def test_only_memetic_on_very_large_islands_has_keys_of_its_own():
    problem = md.load_problem("paper-5")

    def is_marked(name, **settings):
        return "long_cycles" in configure(name, settings, problem).identity()["settings"]

    assert is_marked("memetic", population=10_001)
    assert not is_marked("memetic", population=10_000)
    assert not is_marked("memetic", population=20_000, islands=2)
    assert not is_marked("nsga2", population=20_000)

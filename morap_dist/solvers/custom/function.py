"""Load a user's function, and check the settings against its signature."""

import inspect
import math
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import SkipValidation

from morap_dist.solvers.settings import BudgetSettings
from morap_dist.usercode.callables import describe, name_function
from morap_dist.usercode.cautions import warn_of_fixed_seeds, warn_of_undeclared_files, warn_once
from morap_dist.usercode.importing import load_function
from morap_dist.usercode.outputs import OUTPUTS, hand_back
from morap_dist.usercode.sources import Sources, find_sources, to_module_name
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.run_columns import FIXED_COLUMNS, LIMIT_PREFIX

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
# Settings that libraries use for a seed. Left at None, they get the run's.
_SEED_SETTINGS = ("random_state", "random_seed", "rng_seed")


class CustomSettings(BudgetSettings):
    """A user's function, as its name and source text, with the settings to call it with."""

    use: str
    sources: SkipValidation[Sources]
    # The given settings over the function's defaults, and those of them that it is called with.
    values: dict[str, Any]
    keywords: dict[str, Any]
    # The parameters that take the run's seed.
    seed_names: tuple[str, ...] = ()
    # For runs in the caller's process: a function that has no sources, and the user's containers
    # that get what a written function adds to its outputs.
    function: Callable[..., Any] | None = None
    outputs: tuple[Any, ...] = ()

    def parameters(self) -> dict[str, Any]:
        return {"max_evaluations": self.max_evaluations, **self.values}

    def key_parameters(self) -> dict[str, Any]:
        # No setting can be named "solver".
        return {**self.parameters(), "solver": self.sources.digest}


def load_custom_settings(
    use: str, given: Mapping[str, Any], where: Path | Sources
) -> CustomSettings:
    """Import the function, which runs its module, and check the settings against its signature.

    `where` is the folder to look in first, or the files if they have been read.
    """
    module, _, name = use.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), name)) or module[-3:] == ".py":
        raise InputError(f'\'{use}\' should read "module:function", such as "my_solver:search".')
    sources = where if isinstance(where, Sources) else find_sources(module, where)
    with _explain_import_errors(module, sources), load_function(use, sources) as function:
        signature = inspect.signature(function)
    return check_settings(use, sources, signature, given)


def check_settings(
    use: str, sources: Sources, signature: inspect.Signature, given: Mapping[str, Any]
) -> CustomSettings:
    """Check the settings against a function's signature, and fill in its defaults."""
    given = {key: _check_setting(key, value) for key, value in given.items()}
    seed_names = _list_seed_names(signature, given)
    keywords = _select_keywords(use, signature, given, seed_names)
    values = _read_defaults(signature) | given
    budget = values.pop("max_evaluations", None)
    warn_of_undeclared_files(use, sources, values.values())
    warn_of_fixed_seeds(use, [name for name in _SEED_SETTINGS if values.get(name) is not None])
    return CustomSettings(
        use=use,
        sources=sources,
        values=values,
        keywords=keywords,
        seed_names=seed_names,
        max_evaluations=budget,
    )


@contextmanager
def open_function(settings: CustomSettings) -> Iterator[Callable[..., Any]]:
    """Yield the function for one run."""
    if settings.function is not None:
        yield settings.function
        return
    with load_function(settings.use, settings.sources) as function:
        module = sys.modules[settings.use.partition(":")[0]]
        with hand_back(getattr(module, OUTPUTS) if settings.outputs else (), settings.outputs):
            yield function


@contextmanager
def _explain_import_errors(module: str, sources: Sources) -> Iterator[None]:
    """Turn any failure of an import into an InputError that names the user's file and line."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        places = [
            f" at {sources.root / path}, line {line}"
            for frame, line in traceback.walk_tb(error.__traceback__)
            for path in sources.texts
            if frame.f_globals.get("__name__") == to_module_name(path)
        ]
        cause = ". ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])
        raise InputError(f"importing '{module}' failed{''.join(places[-1:])}: {cause}") from None


def _is_plain(value: Any) -> bool:
    """Return whether a value is text, a boolean or a finite number."""
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _is_column(name: str) -> bool:
    """Return whether `runs` has a column of this name. Each setting becomes a column there."""
    return name in FIXED_COLUMNS or name.startswith(LIMIT_PREFIX)


def _check_setting(name: str, value: Any) -> Any:
    """Return a setting as a plain Python value, or raise InputError if it cannot be stored."""
    value = value.item() if isinstance(value, np.generic) else value
    if name == "seed":
        raise InputError("'seed' is the run's seed. Set it with `seeds` in a study, or --seed.")
    if _is_column(name):
        raise InputError(f"'{name}' is a column of the results. Give the setting another name.")
    if value is not None and not _is_plain(value):
        raise InputError(f"{name} = {short_repr(value)}: use a finite number, text, true or false.")
    return value


def _list_settings(signature: inspect.Signature) -> list[inspect.Parameter]:
    """Return the named parameters that follow `problem` and `rng`."""
    return [each for each in list(signature.parameters.values())[2:] if each.kind in _NAMED]


def _read_defaults(signature: inspect.Signature) -> dict[str, Any]:
    """Return those of the function's defaults that can be recorded as settings."""
    return {
        each.name: each.default
        for each in _list_settings(signature)
        if _is_plain(each.default) and not _is_column(each.name)
    }


def _list_seed_names(signature: inspect.Signature, given: dict[str, Any]) -> tuple[str, ...]:
    """Return the parameters that ask for the run's seed."""
    return tuple(
        each.name
        for each in _list_settings(signature)
        if each.name == "seed"
        or (each.name in _SEED_SETTINGS and given.get(each.name, each.default) is None)
    )


def _select_keywords(
    use: str, signature: inspect.Signature, given: dict[str, Any], seed_names: tuple[str, ...]
) -> dict[str, Any]:
    """Return the settings to call the function with. Refuse unknown and missing ones."""
    known = [each.name for each in _list_settings(signature)]
    takes_any = any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values())
    keywords = {name: value for name, value in given.items() if takes_any or name in known}
    for name in given.keys() - keywords.keys() - {"max_evaluations"}:
        if name == "run_timeout":
            raise InputError(f"'{name}' is for a whole study. Put it above the first table.")
        raise InputError(f"unknown key '{name}'. {suggest_name(name, [*known, 'max_evaluations'])}")
    try:
        signature.bind("problem", "rng", **keywords | dict.fromkeys(seed_names))
    except TypeError as error:
        raise InputError(f"'{use}' is called as f(problem, rng, **settings): {error}.") from None
    return keywords


def load_here(function: Callable[..., Any], given: Mapping[str, Any]) -> CustomSettings:
    """Check a callable's settings, for runs in this process alone.

    They run the copy that a study would, so the results are the same. What the copy adds to its
    outputs reaches the user's own. If there can be no copy, they call the callable itself.
    """
    try:
        name = name_function(function)
    except InputError as error:
        warn_once(f"{describe(function)} runs here as it is, but a study would refuse it: {error}")
        nothing = Sources(Path.cwd(), {}, installed=True)
        settings = check_settings(describe(function), nothing, inspect.signature(function), given)
        return settings.model_copy(update={"function": function})
    settings = load_custom_settings(str(name), given, name.sources)
    return settings.model_copy(update={"outputs": name.outputs})

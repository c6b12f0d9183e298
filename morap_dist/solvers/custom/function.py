"""A user's function with its settings, which are checked against its signature."""

import inspect
import math
import re
import sys
from collections.abc import Callable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import SkipValidation

from morap_dist.solvers.settings import BudgetSettings, EncodingName, join_designs
from morap_dist.usercode.callables import describe, name_function
from morap_dist.usercode.dependencies import (
    hash_input_files,
    hash_modules,
    warn_of_undeclared_files,
)
from morap_dist.usercode.seeding import SEED_NAMES, SEEDED_LIBRARIES
from morap_dist.usercode.sources import Sources, find_sources
from morap_dist.util.errors import InputError, short_repr, suggest_name

_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
# The columns of `runs` that no setting may be named like. Never add to them: that would refuse a
# user's setting or drop it from its key. Any later column gives way to the user's name.
_RESERVED_NAMES = frozenset(
    {
        *("key", "problem", "solver", "label", "configuration", "seed", "status", "evaluations"),
        *("seconds", "front_size", "best_design", "best_reliability", "best_unreliability"),
        *("best_cost", "found_optimum", "reference", "delta", "delta_normalized"),
        *("hypervolume_ratio", "igd_plus", "epsilon", "exact_share", "proven", "error"),
    }
)
_RESERVED_PREFIX = "limit_"
# Our settings for any solver, unless the function has a parameter of that name. One that takes any
# keyword receives them too, and they are then ours only if the value passes this test.
_SHARED_SETTINGS: dict[str, Callable[[Any], bool]] = {
    "encoding": lambda value: value in get_args(EncodingName),
    "max_seconds": lambda value: type(value) in (int, float) and value > 0,
    "start": lambda _: False,
}


class CustomSettings(BudgetSettings):
    """A user's function, as its name and source text, with the settings to call it with."""

    encoding: EncodingName = "ways"
    use: str
    sources: SkipValidation[Sources]
    # Those of `_SHARED_SETTINGS` that are given, and that the function does not receive.
    shared: dict[str, Any]
    # The given settings over the function's defaults, and those of them that it is called with.
    values: dict[str, Any]
    keywords: dict[str, Any]
    # The defaults that are texts. They count in the key but are not shown, as one may be private.
    unpublished: frozenset[str]
    # The parameters that take the run's seed, and those whose default or annotation is a float.
    seed_names: tuple[str, ...]
    real_names: frozenset[str]
    # A hash of the sources, and of all else that decides what the function does.
    digest: str
    # Whether a process that has imported the module can still be forked.
    is_forkable: bool = True
    # Whether runs take place in the caller's process, for a debugger.
    in_process: bool = False
    # For `md.solve`: the very function, and the containers that its written copy only adds to.
    function: Callable[..., Any] | None = None
    outputs: tuple[Any, ...] = ()

    def parameters(self) -> dict[str, Any]:
        shown = {name: each for name, each in self.values.items() if name not in self.unpublished}
        return {"max_evaluations": self.max_evaluations, **self.shared, **shown}

    def key_parameters(self) -> dict[str, Any]:
        ours = {k: v for k, v in super().key_parameters().items() if k in self.shared}
        # No setting can be named "solver".
        return {
            "max_evaluations": self.max_evaluations,
            **ours,
            **self.values,
            "solver": self.digest,
        }

    def _count_seats(self) -> None:
        return None

    @property
    def libraries(self) -> frozenset[str]:
        """The libraries whose own generators a run seeds."""
        if self.sources.texts:
            return self.sources.seeded_libraries
        return SEEDED_LIBRARIES.intersection(sys.modules)


def load_custom_settings(
    use: str, given: Mapping[str, Any], where: Path | Sources
) -> CustomSettings:
    """Import the function in another process, and check the settings against its signature.

    `where` is the folder to look in first, or the files if they have been read.
    """
    # Imported here, so that commands with no user's solver do not load it.
    from morap_dist.usercode.calling import inspect_function

    module, _, name = use.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), name)) or module[-3:] == ".py":
        raise InputError(f'\'{use}\' should read "module:function", such as "my_solver:search".')
    sources = where if isinstance(where, Sources) else find_sources(module, where)
    found = inspect_function(use, sources)
    modules = hash_modules(found.other_modules)
    return _check_settings(
        use, sources, found.signature, given, modules, is_forkable=found.is_forkable
    )


def load_here(function: Callable[..., Any], given: Mapping[str, Any]) -> CustomSettings:
    """Check a callable's settings, for runs of the callable itself in forks of this process."""
    try:
        # The copy tells which generators a study would seed, and stands in where no fork is safe.
        name = name_function(function)
        use, sources, outputs = str(name), name.sources, name.outputs
    except InputError:
        use, sources, outputs = describe(function), Sources(Path.cwd(), {}, installed=True), ()
    signature = inspect.signature(function)
    return _check_settings(use, sources, signature, given, {}, function=function, outputs=outputs)


def _check_settings(
    use: str,
    sources: Sources,
    signature: inspect.Signature,
    given: Mapping[str, Any],
    modules: dict[str, str],
    **fields: Any,
) -> CustomSettings:
    """Check the settings against a function's signature, and fill in its defaults."""
    defaults = {each.name: each.default for each in _list_settings(signature)}
    if "start" in given and "start" not in defaults:
        given = {**given, "start": join_designs(given["start"])}
    given = {key: _check_setting(key, value) for key, value in given.items()}
    ours = {name: given[name] for name in _SHARED_SETTINGS if name in given.keys() - defaults}
    if _takes_any(signature):
        shared, ours = {}, {n: each for n, each in ours.items() if _SHARED_SETTINGS[n](each)}
    else:
        shared, given = ours, {name: each for name, each in given.items() if name not in ours}
    seeds = {
        name: defaults.pop(name)
        for name in SEED_NAMES
        if name in defaults and given.get(name) is None
    }
    plain = {name: each for name, each in defaults.items() if _is_plain(each)}
    values = {name: each for name, each in plain.items() if not _is_reserved(name)} | given
    budget = values.pop("max_evaluations", None)
    warn_of_undeclared_files(use, sources, values.values())
    # Stored runs with a generator as the default used that, and would otherwise have this key.
    unseeded = [
        name
        for name, each in seeds.items()
        if not (name == "seed" or _is_plain(each) or each is None or each is signature.empty)
    ]
    others = (modules, hash_input_files(sources, defaults | given), dict.fromkeys(unseeded, ""))
    digest = sources.digest
    if any(others):
        listed = [digest, *(sorted(each.items()) for each in others)]
        digest = sha256(repr(listed).encode()).hexdigest()
    return CustomSettings(
        use=use,
        sources=sources,
        values=values,
        keywords=_select_keywords(use, signature, given, tuple(seeds)),
        unpublished=frozenset(n for n in plain.keys() - given.keys() if isinstance(plain[n], str)),
        seed_names=tuple(seeds),
        real_names=frozenset(
            each.name
            for each in signature.parameters.values()
            if isinstance(each.default, float) or re.search(r"\bfloat\b", str(each.annotation))
        ),
        digest=digest,
        max_evaluations=budget,
        shared=shared,
        **ours,
        **fields,
    )


def _is_plain(value: Any) -> bool:
    """Return whether a value is text, a boolean or a finite number."""
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _is_reserved(name: str) -> bool:
    return name in _RESERVED_NAMES or name.startswith(_RESERVED_PREFIX)


def _check_setting(name: str, value: Any) -> Any:
    """Return a setting as a plain Python value, or raise InputError if it cannot be stored."""
    value = value.item() if isinstance(value, np.generic) else value
    if name == "seed":
        raise InputError("'seed' is the run's seed. Set it with `seeds` in a study, or --seed.")
    if _is_reserved(name):
        raise InputError(f"'{name}' is a column of the results. Give the setting another name.")
    if value is not None and not _is_plain(value):
        raise InputError(f"{name} = {short_repr(value)}: use a finite number, text, true or false.")
    return value


def _list_settings(signature: inspect.Signature) -> list[inspect.Parameter]:
    """Return the named parameters that follow `problem` and `rng`."""
    return [each for each in list(signature.parameters.values())[2:] if each.kind in _NAMED]


def _takes_any(signature: inspect.Signature) -> bool:
    return any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values())


def _select_keywords(
    use: str, signature: inspect.Signature, given: dict[str, Any], seed_names: tuple[str, ...]
) -> dict[str, Any]:
    """Return the settings to call the function with. Refuse unknown and missing ones."""
    known = [each.name for each in _list_settings(signature)]
    keywords = {
        name: each for name, each in given.items() if _takes_any(signature) or name in known
    }
    for name in given.keys() - keywords.keys() - {"max_evaluations"}:
        if name == "run_timeout":
            raise InputError(f"'{name}' is for a whole study. Put it above the first table.")
        advice = suggest_name(name, [*known, "max_evaluations", *_SHARED_SETTINGS])
        raise InputError(f"unknown key '{name}'. {advice}")
    try:
        signature.bind("problem", "rng", **keywords | dict.fromkeys(seed_names))
    except TypeError as error:
        raise InputError(f"'{use}' is called as f(problem, rng, **settings): {error}.") from None
    return keywords

"""The error for bad input, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class InputError(ValueError):
    """Something that the user gave cannot be used.

    The message names the place, the value and the fix. This is a `ValueError`, and the commands
    turn it into exit status 2.

    Examples
    --------
    >>> import morap_dist as md
    >>> try:
    ...     md.solve("paper-5", "nsga-2")
    ... except md.InputError as error:
    ...     print(error)
    solver nsga-2: unknown solver 'nsga-2'. Did you mean 'nsga2'?
    """


def suggest_name(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name closest to `name`, or else lists them."""
    names = list(known)
    by_lower_case = {each.lower(): each for each in names}
    if close := get_close_matches(name.lower(), by_lower_case):
        # Of names that are as close, as nsga2 and nsga3 are to nsga, the first is the usual one.
        in_order = (each for each in by_lower_case if each in close)
        best = max(in_order, key=lambda each: SequenceMatcher(None, each, name.lower()).ratio())
        return f"Did you mean '{by_lower_case[best]}'?"
    shown = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"Choose from: {shown}."


def short_repr(value: object) -> str:
    """Return a value's repr, cut to a length that fits in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def explain_schema_error(
    error: "ValidationError", place: str, known_keys: Iterable[str]
) -> InputError:
    """Reword pydantic's error. An unknown key is named first, as it often causes the others."""
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in fault["loc"])
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "extra_forbidden":
        hint = suggest_name(str(fault["loc"][-1]), known_keys)
        return InputError(f"{place}: unknown key '{key}'. {hint}")
    if fault["type"] == "missing":
        return InputError(f"{place}: '{key}' is missing. Add it.")
    if not key:
        return InputError(f"{place}: {cause}")
    return InputError(f"{place}: {key} = {short_repr(fault['input'])}: {cause}.")

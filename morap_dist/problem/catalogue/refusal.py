"""Gather all that is unclear about a table into one refusal, with the lines that settle it."""

import json
import shlex
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from morap_dist.problem.catalogue.choices import merge_columns
from morap_dist.util.errors import InputError

# Keys of a problem file, as TOML gives them.
Keys = dict[str, Any]
# One meaning that a table may have: what completes the words "if ...", and the keys that say so.
Reading = tuple[str, Keys]
Result = TypeVar("Result")

_MOST_ROUNDS = 12
_MOST_LISTED = 20


class Doubt(InputError):
    """One thing that is unclear or wrong in a table.

    `readings` are its possible meanings, the likeliest first, and None stands for one that does
    not apply. With none, only an edit of the table helps.
    """

    def __init__(self, text: str, *readings: Reading | None) -> None:
        super().__init__(text)
        self.readings = tuple(dict(filter(None, readings)).items())


class UnclearTable(InputError):
    """All the doubts about a table. `keys` are those of the lines to paste."""

    def __init__(self, text: str, doubts: list[Doubt] | None = None, keys: Keys | None = None):
        super().__init__(text)
        self.doubts, self.keys = doubts or [], keys or {}


def refuse(doubts: Iterable[Doubt], further: Iterable[Doubt] = ()) -> None:
    """End the reading if a step has raised any doubt. Only then are the `further` ones sought."""
    if doubts := list(doubts):
        raise UnclearTable(str(doubts[0]), [*doubts, *further]) from None


def columns(**entries: Any) -> Keys:
    """Return the keys that put these entries under [columns]."""
    return {"columns": entries}


def ignoring(*headers: str, because: str = "it is something else") -> Reading:
    """Return the reading in which these columns mean nothing."""
    return because, columns(ignore=list(headers))


def read_or_refuse(read: Callable[[Keys], Result], content: Keys, path: Path) -> Result:
    """Return `read(content)`, or raise one UnclearTable for all the doubts that stand in its way.

    One doubt can hide the next, so the table is read again with the likeliest reading of each,
    until that raises no more. The lines to paste are thereby known to work. The result of such a
    trial is thrown away.
    """
    trial, settled, left = content, dict[str, Doubt](), list[Doubt]()
    for _ in range(_MOST_ROUNDS):
        try:
            result, left = read(trial), []
        except UnclearTable as error:
            left = error.doubts
        except InputError as error:
            if trial is content and not isinstance(error, Doubt):
                raise
            left = [error if isinstance(error, Doubt) else Doubt(str(error))]
        if trial is content and not left:
            return result
        if not (new := [each for each in left if each.readings and str(each) not in settled]):
            break
        for doubt in new:
            settled[str(doubt)], trial = doubt, _with_keys(trial, doubt.readings[0][1])
        if any('"?"' in line for line in _lines(_changes(content, trial))):
            break
    doubts = list(({str(each): each for each in left} | settled).values())
    doubts.sort(key=lambda each: not each.readings)
    keys = _changes(content, trial)
    raise UnclearTable(_explain(doubts, content, keys, path), keys=keys)


def _with_keys(content: Keys, keys: Keys) -> Keys:
    merged = content | keys
    for key in keys.keys() & {"skip_rows", "keep_rows"}:
        merged[key] = sorted({*content.get(key, []), *keys[key]})
    if "resources" in keys:
        merged["resources"] = content.get("resources", {}) | keys["resources"]
    if "columns" in keys:
        merged["columns"] = merge_columns(content.get("columns", {}), keys["columns"], "")
    return merged


def _changes(content: Keys, trial: Keys) -> Keys:
    return {k: v for k, v in trial.items() if v is not content.get(k) and v != content.get(k)}


def _explain(doubts: list[Doubt], content: Keys, keys: Keys, path: Path) -> str:
    """Word the doubts, and below them the lines to paste, with the other readings as comments."""
    texts, others = [], []
    for number, doubt in enumerate(doubts[:_MOST_LISTED], start=1):
        assumed = f" The lines below hold if {doubt.readings[0][0]}." if doubt.readings else ""
        texts.append(f"{number}. " * (len(doubts) > 1) + f"{doubt}{assumed}")
        for condition, own in doubt.readings[1:]:
            others.append("# Or" + f", for {number}" * (len(doubts) > 1) + f", if {condition}:")
            others += [f"# {line}" for line in _lines(_changes(content, _with_keys(content, own)))]
    if doubts[1:]:
        first = f" The first {_MOST_LISTED} are:" if doubts[_MOST_LISTED:] else ""
        place = str(doubts[0]).split(": ")[0]
        texts.insert(0, f"{place}: {len(doubts):,} things are unclear.{first}")
    if not keys:
        return "\n".join(texts)
    replaced = [
        f"its [{k}]" if isinstance(keys[k], dict) else f"its {k}" for k in keys if content.get(k)
    ]
    where = "at the top of the problem file"
    if isinstance(name := content.get("components"), str) and name == path.name:
        where = f"in a problem file, below components = {_value(name)}"
    where += f", in place of {' and '.join(replaced)}" if replaced else ""
    if keys.keys() == {"columns"} and not replaced and all(keys["columns"].values()):
        others.insert(0, f"# As options: {' '.join(_options(keys['columns']))}")
    return "\n".join([*texts, f"Put these lines {where}:", *_lines(keys), *others])


def _lines(keys: Keys) -> Iterator[str]:
    """Write keys with dots and no [section], so that they can stand above a file's other keys."""
    for key, value in keys.items():
        if not isinstance(value, dict):
            yield f"{key} = {_value(value)}"
            continue
        for name, each in value.items():
            bare = name.isascii() and name.isidentifier()
            yield f"{key}.{name if bare else _value(name)} = {_value(each)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _options(entries: Keys) -> Iterator[str]:
    for name, entry in entries.items():
        if isinstance(entry, dict):
            pairs = [(name if key == "header" else f"{name}.{key}", v) for key, v in entry.items()]
        else:
            pairs = [(name, each) for each in ([entry] if isinstance(entry, str) else entry)]
        yield from (f"--column {key}={shlex.quote(text)}" for key, text in pairs)

"""Find the functions that a problem names as its models, in its own text or beside its file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from morap_dist.usercode.model_function import ModelFunction, ModelRecord
from morap_dist.util.errors import InputError, explain_schema_error, short_repr
from morap_dist.util.plain_values import is_pandas

# The keys of a problem file that name a function.
MODEL_KEYS = ("subsystem_model", "system_model")


class ModelFinder:
    """Finds each named function once, under [code] or else in `folder`.

    With no folder, only [code] counts, so that none of the user's code is imported.
    """

    def __init__(self, code: dict[str, Any], folder: Path | None) -> None:
        self._code, self._folder = code, folder
        self.found: dict[str, ModelFunction] = {}

    def find(self, name: str, key: str, place: str) -> ModelFunction:
        """Return the function that `key` names. An error starts with `place`."""
        if name not in self.found:
            try:
                self.found[name] = self._find(name)
            except InputError as error:
                raise InputError(f"{place}: {key} = {short_repr(name)}: {error}") from None
        return self.found[name]

    def _find(self, name: str) -> ModelFunction:
        if isinstance(entry := self._code.get(name), ModelFunction):
            return entry
        if entry is not None:
            try:
                return ModelFunction.from_record(ModelRecord.model_validate(entry))
            except ValidationError as error:
                raise explain_schema_error(error, "[code]", ModelRecord.model_fields) from None
        if self._folder is None:
            raise InputError("its code is missing.")
        return ModelFunction.find(name, self._folder)


def name_callables(content: dict[str, Any], place: str) -> dict[str, Any]:
    """Return a problem's keys with a name for each function object, and those under "code"."""
    code: dict[str, Any] = {}
    names: dict[int, str] = {}

    def name(given: Callable[..., Any] | Any, key: str) -> Any:
        if not callable(given):
            return given
        if id(given) not in names:
            try:
                model = ModelFunction.find(given, Path())
            except InputError as error:
                raise InputError(f"{place}: {key}: {error}") from None
            # Two functions of a notebook may have one name.
            is_taken = model.use in code or model.use in content.get("code", ())
            suffix = f"#{model.digest[:8]}" if is_taken else ""
            names[id(given)], code[model.use + suffix] = model.use + suffix, model
        return names[id(given)]

    named = {key: name(content[key], key) for key in MODEL_KEYS if key in content}
    rows: Any = content.get("components")
    key = "subsystem_model"
    if is_pandas(rows, "DataFrame") and key in list(rows.columns) and any(map(callable, rows[key])):
        named["components"] = rows.assign(**{key: [name(each, key) for each in rows[key]]})
    elif isinstance(rows, list):
        named["components"] = [
            row | {key: name(row[key], key)} if isinstance(row, dict) and key in row else row
            for row in rows
        ]
    return content | named | {"code": {**content.get("code", {}), **code}} if code else content

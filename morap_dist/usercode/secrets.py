"""Keep passwords and tokens out of all that a study stores."""

import ast
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from morap_dist.usercode.origins import is_in_site
from morap_dist.usercode.sources import Sources, list_nodes
from morap_dist.util.errors import InputError

ADVICE = 'Read it from the environment when the function runs, as by os.environ["NAME"].'
_SECRET_NAME = re.compile(
    r"(passw(or)?d|passphrase|_pwd|secret|token|credential|(api|access|private|auth|license)_?key)"
    r"(s?$|_(?!(\w+_)?(file|path|dir|env|var|name|url|type)$))"
)
_URL_PASSWORD = re.compile(
    r"(?<=[a-z\d])://[\w.%+-]*:(?!(password|pass|pwd)@)[\w!#&()+,.:;=^~-][\w!#$%&()*+,.:;=^~-]*@",
    re.ASCII,
)
# An entry of a JSON, TOML, YAML, INI or .env file.
_ENTRY = re.compile(r"""([A-Za-z][\w-]{0,60})["']? *[:=] *["']?([^\s"',{\[]+)""")
_SETTINGS_FILE = re.compile(r"\.(json|toml|ya?ml|ini|cfg|conf|env)$")
_SHORTEST = 3
_SHORTEST_VALUE = 6


def is_secret(name: str, value: Any) -> bool:
    """Return whether a value is a text, or a list of texts, that is named like a secret.

    >>> [is_secret(name, "abcd") for name in ("DB_PASSWORD", "apiKey", "token_file", "sort_key")]
    [True, True, False, False]
    """
    items = value if isinstance(value, list | tuple) else [value]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|\W|(?<=\D)(?=\d+$)", "_", name).lower()
    return bool(_SECRET_NAME.search(words)) and any(
        isinstance(each, str | bytes) and len(each) >= _SHORTEST for each in items
    )


def hide_secrets(text: str) -> str:
    """Return a message without the secrets of the environment, and without passwords in URLs."""
    for name, value in _read_environment().items():
        text = text.replace(value, f"${name}")
    return _URL_PASSWORD.sub("://***@", text)


def refuse_secret_settings(settings: Mapping[str, Any]) -> None:
    """Raise InputError if one of the settings, which a study publishes, is a secret."""
    environment = _read_environment()
    for name, value in settings.items():
        if isinstance(value, str) and (is_secret(name, value) or _find_in(value, environment)):
            raise InputError(f"'{name}' is a secret, and settings are published. {ADVICE}")


def refuse_secret_sources(sources: Sources) -> None:
    """Raise InputError if one of the files, which a study stores, holds a secret."""
    if is_in_site(sources.root) and not sources.homeless:
        return
    environment = _read_environment()
    for path, content in sources.contents().items():
        text = content.decode(errors="replace")
        if what := next(_list_secrets(path, text, environment), None):
            place = "the function carries" if path.startswith("inline") else f"{path} holds"
            raise InputError(f"{place} {what}, which would be stored with the results. {ADVICE}")


def _list_secrets(path: str, text: str, environment: dict[str, str]) -> Iterator[str]:
    entries = _ENTRY.findall(text) if _SETTINGS_FILE.search(path) else []
    named = [each for each in entries if not re.fullmatch(r"[\d.]+|true|false|null", each[1])]
    for node in list_nodes(text) if path.endswith(".py") else ():
        named += [(name, each) for name, given in _pair_up(node) for each in _list_texts(given)]
        value = node.value if isinstance(node, ast.Constant) else None
        if isinstance(value, str) and (found := _find_in(value, environment)):
            yield found
    yield from (f"the secret `{name}`" for name, value in named if is_secret(name, value))
    if found := _find_in(text, environment):
        yield found


def _find_in(text: str, environment: dict[str, str]) -> str | None:
    for name, value in environment.items():
        # A plain word or number may stand in a longer text by chance.
        is_plain = len(value) < 16 and (value.isalpha() or value.isdigit())
        if text == value or (not is_plain and value in text):
            return f"the value of ${name}"
    return "a URL with a password" if _URL_PASSWORD.search(text) else None


def _read_environment() -> dict[str, str]:
    """Return the variables that hold secrets. One named KEY counts unless it is a plain word."""
    return {
        name: value
        for name, value in os.environ.items()
        if len(value) >= _SHORTEST_VALUE
        and (is_secret(name, value) or (name.endswith("KEY") and re.search(r"\d", value)))
    }


def _pair_up(node: ast.AST) -> Iterator[tuple[str, ast.AST | None]]:
    """Yield each name to which a node gives a value, with the expression of that value."""
    pairs: list[tuple[Any, ast.AST | None]] = []
    if isinstance(node, ast.Assign):
        pairs = [(target, node.value) for target in node.targets]
        if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
            pairs = list(zip(node.targets[0].elts, node.value.elts, strict=False))
    elif isinstance(node, ast.AnnAssign):
        pairs = [(node.target, node.value)]
    elif isinstance(node, ast.keyword):
        pairs = [(node, node.value)]
    elif isinstance(node, ast.Dict):
        pairs = list(zip(node.keys, node.values, strict=True))
    elif isinstance(node, ast.arguments):
        positional = reversed([*node.posonlyargs, *node.args])
        pairs = list(zip(positional, reversed(node.defaults), strict=False))
        pairs += zip(node.kwonlyargs, node.kw_defaults, strict=True)
    elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("__setattr__"):
        pairs = list(zip(node.args[-2:], node.args[-1:], strict=False))
    for target, value in pairs:
        target = target.slice if isinstance(target, ast.Subscript) else target
        names = (getattr(target, field, None) for field in ("id", "attr", "arg", "value"))
        yield next((name for name in names if isinstance(name, str)), ""), value


def _list_texts(node: ast.AST | None) -> Iterator[Any]:
    """Yield the constants that an expression is, lists, or gives to a dataclass as a default."""
    if isinstance(node, ast.Constant):
        yield node.value
    defaults = (each.value for each in getattr(node, "keywords", ()) if each.arg == "default")
    for part in (*getattr(node, "elts", ()), *getattr(node, "values", ()), *defaults):
        if not isinstance(node, ast.JoinedStr):
            yield from _list_texts(part)

"""Collect the statements of a module, and choose the names of its variables when all are known."""

import keyword
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

# Python's source cannot hold a null character, so one can begin each mark of our own.
_MARK = re.compile(r"\0\d+;")
# A line break inside a string literal, which indenting must leave alone.
FIXED_BREAK = "\0n;"
_WIDTH = 80


@dataclass
class _Symbol:
    """A variable whose name is still open."""

    hint: str
    # The name that it must have, because a function looks it up as a global.
    name: str | None = None
    # Whether a `def` or `class` statement makes it, which also sets its `__name__`.
    is_definition: bool = False
    # For an import, the module and what is taken from it.
    origin: tuple[str, str | None] | None = None


class ModuleText:
    """A module in the making. Its expressions are text, with a mark in place of each variable.

    Examples
    --------
    >>> text = ModuleText()
    >>> row = text.assign("row", f"{text.refer('math', 'sqrt')}(2)")
    >>> text.bind("TABLE", text.assign("table", f"[{row}, {text.assign('other', '[]')}, {row}]"))
    >>> print(text.finish())
    from math import sqrt
    <BLANKLINE>
    row = sqrt(2)
    TABLE = [row, [], row]
    <BLANKLINE>
    """

    def __init__(self) -> None:
        self._symbols: dict[str, _Symbol] = {}
        self._imports: dict[tuple[str, str | None], str] = {}
        # Each statement, and the variable that it assigns if it is only an expression.
        self._statements: list[tuple[str | None, str]] = []
        self.last_statements: list[str] = []
        # The globals that the functions look up or assign. No other variable may be named so.
        self.reserved: set[str] = set()

    def new_symbol(self, hint: str, *, is_definition: bool = False) -> str:
        """Return the mark of a new variable, which gets the hint as its name if that is free."""
        mark = f"\0{len(self._symbols)};"
        usable = hint if is_name(hint) else "value"
        self._symbols[mark] = _Symbol(usable, is_definition=is_definition)
        return mark

    def add(self, statement: str, *, target: str | None = None) -> int:
        """Append a statement, or an expression that is assigned to `target`. Return its place."""
        self._statements.append((target, statement))
        return len(self._statements) - 1

    def replace(self, place: int, statement: str) -> None:
        """Put a statement where `add` has put another."""
        self._statements[place] = (None, statement)

    def assign(self, hint: str, expression: str) -> str:
        """Return a variable for an expression. If it is used once, the expression stands there."""
        mark = self.new_symbol(hint)
        self.add(expression, target=mark)
        return mark

    def refer(self, module: str, name: str | None = None) -> str:
        """Return the variable of an imported module, or of a name in it."""
        if (module, name) not in self._imports:
            mark = self._imports[module, name] = self.new_symbol(name or module.rpartition(".")[2])
            self._symbols[mark].origin = (module, name)
        return self._imports[module, name]

    def builtin(self, name: str) -> str:
        """Return the variable of a built-in, whose own name the user may have given away."""
        return self.refer("builtins", name)

    def bind(self, name: str, expression: str) -> None:
        """Make the expression the module's global of this name."""
        self.reserved.add(name)
        symbol = self._symbols.get(expression)
        if not is_name(name):
            self.add(f"{self.builtin('globals')}()[{name!r}] = {expression}")
        elif symbol and not symbol.name and (symbol.hint == name or not symbol.is_definition):
            symbol.name = name
        elif not symbol or symbol.name != name:
            self.add(f"{name} = {expression}")

    def finish(self) -> str:
        """Return the imports and the statements as source text."""
        statements = self._fold_single_uses()
        names = self._choose_names(statements)
        blocks: list[str] = []
        for statement in statements:
            text = _MARK.sub(lambda mark: names[mark[0]], statement)
            if statement.startswith(("def ", "async def ", "class ")):
                symbol = self._symbols[mark := _MARK.findall(statement)[0]]
                if symbol.is_definition and names[mark] != symbol.hint:
                    text += f"\n\n\n{names[mark]}.__name__ = {symbol.hint!r}"
                is_spaced = blocks and blocks[-1].endswith("\n\n")
                text = f"{text}\n\n" if is_spaced or not blocks else f"\n\n{text}\n\n"
            blocks.append(text)
        imports = (_format_import(*origin, names[mark]) for origin, mark in self._imports.items())
        head = "".join(sorted(imports, key=lambda line: (line.startswith("from"), line)))
        body = "\n".join(blocks).replace(FIXED_BREAK, "\n").rstrip("\n")
        return f"{head}\n{body}\n"

    def _fold_single_uses(self) -> list[str]:
        """Return the statements, with each unnamed expression that is used once moved to there."""
        statements = [*self._statements, *((None, each) for each in self.last_statements)]
        uses = Counter(mark for _, text in statements for mark in _MARK.findall(text))
        folded: dict[str, str] = {}
        kept = []
        for target, text in statements:
            whole = _MARK.sub(lambda mark: folded.pop(mark[0], mark[0]), text)
            if target and uses[target] == 1 and not self._symbols[target].name:
                folded[target] = whole
            elif whole:
                kept.append(f"{target} = {whole}" if target else whole)
        return kept

    def _choose_names(self, statements: list[str]) -> dict[str, str]:
        names = {mark: symbol.name for mark, symbol in self._symbols.items() if symbol.name}
        taken, numbers = set(self.reserved), count(2)
        used = (mark for statement in statements for mark in _MARK.findall(statement))
        for mark in [*self._imports.values(), *used]:
            if mark not in names:
                symbol = self._symbols[mark]
                name, stem = symbol.hint, symbol.hint.rstrip("_")
                while name in taken:
                    # Leading underscores do not change how a class mangles its private names.
                    name = f"_{name}" if symbol.is_definition else f"{stem}_{next(numbers)}"
                names[mark] = name
                taken.add(name)
        return names


def is_name(text: object) -> bool:
    """Return whether a variable or an attribute can be named so in source text."""
    return isinstance(text, str) and text.isidentifier() and not keyword.iskeyword(text)


def join_items(items: Iterable[str]) -> str:
    """Return the inside of a list or a call, in lines of readable length."""
    lines: list[list[str]] = []
    length = _WIDTH
    for item in items:
        if length + len(item) >= _WIDTH:
            lines.append([])
            length = 0
        lines[-1].append(item)
        length += len(item) + 2
    return ",\n    ".join(map(", ".join, lines))


def indent(text: str) -> str:
    """Return the text one level deeper."""
    return "\n".join(f"    {line}" if line else line for line in text.split("\n"))


def _format_import(module: str, name: str | None, variable: str) -> str:
    alias = "" if variable == (name or module) else f" as {variable}"
    if name is None:
        return f"import {module}{alias}\n"
    return f"from {module} import {name}{alias}\n" if alias or module != "builtins" else ""

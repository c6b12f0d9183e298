"""Find the text from which a live function was compiled, and cut its definition out of it."""

import __future__

import ast
import inspect
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from types import CodeType, FunctionType

from morap_dist.usercode.bytecode import walk_code
from morap_dist.usercode.inline.module_text import FIXED_BREAK
from morap_dist.usercode.inline.writer import write_literal

_Node = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_NAME = re.compile(r"((?:async\s+)?def\s+)[^\s(\[]+")


@dataclass(frozen=True)
class FunctionText:
    """A `def` statement or a lambda, unindented and without decorators.

    The expressions of its defaults were evaluated long ago, and may mean something else by now.
    So each is replaced by its value, or by `...` if that is no literal.
    """

    text: str
    is_lambda: bool
    has_true_defaults: bool

    def named(self, name: str) -> str:
        """Return a statement that defines the function under this name."""
        if self.is_lambda:
            return f"{name} = ({self.text})"
        return _NAME.sub(lambda start: f"{' '.join(start[1].split())} {name}", self.text, count=1)


def find_definition(function: FunctionType) -> FunctionText | None:
    """Return a function's definition, or None if no text at hand compiles to exactly its code."""
    code = function.__code__
    try:
        lines = inspect.findsource(code)[0]
    except (OSError, TypeError):
        return None
    source = "".join(lines).replace("\r\n", "\n")
    tree, codes = _compile(source, code.co_flags & __future__.annotations.compiler_flag)
    node = _find_node(tree, code) if code in codes else None
    return _cut_out(source, node, function) if node else None


@lru_cache(maxsize=64)
def _compile(source: str, flags: int) -> tuple[ast.Module, set[CodeType]]:
    """Compile a file whole, and also statement by statement, as IPython does with a cell."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            units = [tree, *(ast.Module([statement], []) for statement in tree.body)]
            tops = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return ast.Module([], []), set()
    return tree, {code for top in tops for code in walk_code(top)}


def _find_node(tree: ast.Module, code: CodeType) -> _Node | None:
    nodes = [
        node
        for node in ast.walk(tree)
        if isinstance(node, _Node)
        and getattr(node, "name", "<lambda>") == code.co_name
        and [*getattr(node, "decorator_list", []), node][0].lineno == code.co_firstlineno
    ]
    if len(nodes) > 1:
        # Of several lambdas on one line, it is the innermost that holds its last instruction.
        last = max((line or 0, column or 0) for line, _, column, _ in code.co_positions())
        nodes = [node for node in nodes if _holds(vars(node.body), last)]
    return nodes[-1] if nodes else None


def _holds(node: dict[str, int], place: tuple[int, int]) -> bool:
    end = node["end_lineno"], node["end_col_offset"]
    return (node["lineno"], node["col_offset"]) <= place < end


def _cut_out(source: str, node: _Node, function: FunctionType) -> FunctionText:
    # The columns of a syntax tree count bytes.
    lines = source.encode().split(b"\n")
    starts = [0, *accumulate(len(line) + 1 for line in lines)]

    def span(part: ast.expr | ast.stmt) -> tuple[int, int]:
        end = starts[(part.end_lineno or 0) - 1] + (part.end_col_offset or 0)
        return starts[part.lineno - 1] + part.col_offset, end

    defaults, are_true = _write_defaults(node.args, function)
    edits = {span(part): text for part, text in defaults}
    for part in ast.walk(node):
        if isinstance(part, ast.Constant | ast.JoinedStr):
            ends = (starts[line] for line in range(part.lineno, part.end_lineno or 0))
            edits |= {(end - 1, end): FIXED_BREAK for end in ends}
    content, (position, stop), pieces = source.encode(), span(node), []
    for (start, end), text in sorted(edits.items()):
        if position <= start:
            pieces += [content[position:start].decode(), text]
            position = end
    pieces.append(content[position:stop].decode())
    first = lines[node.lineno - 1].decode()
    margin = first[: len(first) - len(first.lstrip())]
    text = "\n".join(line.removeprefix(margin) for line in "".join(pieces).split("\n"))
    return FunctionText(text, isinstance(node, ast.Lambda), are_true)


def _write_defaults(
    arguments: ast.arguments, function: FunctionType
) -> tuple[list[tuple[ast.expr, str]], bool]:
    """Return each default's expression with the text to replace it, and whether all are values."""
    named = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    keywords = {each.arg: default for each, default in named if default}
    parts = [*arguments.defaults, *keywords.values()]
    values, keyword_values = function.__defaults__ or (), function.__kwdefaults__ or {}
    if len(values) != len(arguments.defaults) or list(keyword_values) != list(keywords):
        return [(part, "...") for part in parts], False
    texts = [write_literal(each) for each in (*values, *keyword_values.values())]
    return [(part, text or "...") for part, text in zip(parts, texts, strict=True)], all(texts)

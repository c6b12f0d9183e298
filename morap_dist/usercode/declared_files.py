"""Find and read the files that a user's module declares, as in `MORAP_FILES = ["weights.csv"]`."""

import ast
import json
import os
from pathlib import Path, PureWindowsPath

from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.text_file import read_bytes

DECLARATION = "MORAP_FILES"
MAX_DATA_BYTES = 20_000_000


def list_declared_files(root: Path, module_path: str, text: str) -> list[str]:
    """Return the files that a module declares, as paths relative to `root`.

    The declaration is read from the text, because the module may need the files to be imported.
    """
    module = root / module_path
    return [
        name
        for line, entry in _read_entries(text, module)
        for name in expand_entry(
            entry, module.parent, root, f"{module}, line {line}: {DECLARATION}"
        )
    ]


def read_data_files(root: Path, names: list[str]) -> dict[str, bytes]:
    """Return the content of each file, or raise InputError if together they are too large."""
    sizes = {name: (root / name).stat().st_size for name in names}
    if sum(sizes.values()) > MAX_DATA_BYTES:
        raise InputError(
            f"the files in {DECLARATION} are past the limit of {MAX_DATA_BYTES // 10**6} MB. The "
            f"largest is {root / max(names, key=sizes.__getitem__)}. Put it on every node instead, "
            "and give its full path as a setting."
        )
    return {name: read_bytes(root / name) for name in names}


def format_declaration(names: list[str]) -> str:
    """Return the line that declares these files."""
    return f"{DECLARATION} = {json.dumps(names, ensure_ascii=False)}"


def advise_declaring(error: ModuleNotFoundError | FileNotFoundError) -> str:
    """Return a sentence on how to declare the module or the file that was not found."""
    if isinstance(error, ModuleNotFoundError):
        name = f"{(error.name or 'helper').replace('.', '/')}.py"
        start = "Install it on every node or, if it is a file of yours,"
    else:
        name = Path(error.filename).name if isinstance(error.filename, str) else "data.csv"
        start = "If the file is beside your module,"
    return f"{start} declare it in your module: {format_declaration([name])}"


def _read_entries(text: str, module: Path) -> list[tuple[int, str]]:
    """Return each entry of the module's declaration with its line number."""
    try:
        tree = ast.parse(text if DECLARATION in text else "")
    except (SyntaxError, ValueError):
        return []  # Importing the file will report it, with its line.
    values = {
        target: statement.value
        for statement in tree.body
        if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign)
        for target in getattr(statement, "targets", None) or [vars(statement)["target"]]
    }
    entries = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id == DECLARATION and type(node.ctx) is ast.Store:
            items = getattr(value := values.get(node), "elts", [value])
            names = [each.value if isinstance(each, ast.Constant) else None for each in items]
            texts = [name for name in names if isinstance(name, str)]
            if len(texts) < len(names):
                raise InputError(
                    f"{module}, line {node.lineno}: {DECLARATION} is read without running the "
                    "module. Write it unindented, as a list of names in quotes: "
                    + format_declaration(["weights.csv", "tables/*.npy"])
                )
            entries += [(node.lineno, name) for name in texts]
    return entries


def expand_entry(entry: str, folder: Path, root: Path, place: str) -> list[str]:
    """Return the files that an entry stands for: a file, a folder's content, or a pattern."""
    path = Path(os.path.normpath(folder / entry.replace("\\", "/")))
    if PureWindowsPath(entry).anchor or root not in path.parents:
        raise InputError(
            f"{place} names {short_repr(entry)}, which is not inside {root}. Move it there, "
            "and give its path from the module's folder."
        )
    try:
        matches = [path] if path.exists() else sorted(root.glob(str(path.relative_to(root))))
    except (OSError, ValueError):
        matches = []
    files = [file for each in matches for file in _list_files(each, named=each == path)]
    if not files:
        raise InputError(f"{place} names {short_repr(entry)}, but {folder} has no such file.")
    return [file.relative_to(root).as_posix() for file in files]


def _list_files(path: Path, *, named: bool) -> list[Path]:
    """Return a file, or all below a folder. Caches and hidden files count only if named."""
    if not named and (path.name.startswith(".") or path.name == "__pycache__"):
        return []
    if path.is_dir():
        return [file for each in sorted(path.iterdir()) for file in _list_files(each, named=False)]
    return [path] if path.is_file() else []

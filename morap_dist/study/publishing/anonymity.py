"""Keep the host, the user and outside paths out of an archive."""

import getpass
import re
import socket
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile, is_zipfile

from morap_dist.util.errors import InputError, short_repr

# Names that tell nothing of anyone, and that code uses as plain words.
_COMMON = {"root", "user", "admin", "ubuntu", "runner", "test", "ray", "app", "dev", "localhost"}
# The folders of an absolute path, up to its last part.
_FOLDERS = re.compile(
    r"""(?<![\w.)\]}/])(?:~|[A-Za-z]:)?(?:[/\\]+[^\s/\\'"]+(?: [^\s/\\'"]+)?)+[/\\]+"""
)
_ADDRESS = re.compile(r"\b\w+://[^\s'\"]+|\b\d{1,3}(?:\.\d{1,3}){3}\b")
_OWN_PLACES = r"(?<![\w.)\]}/])/(?:home|Users|root|scratch|tmp|mnt)/\w|\b[A-Z]:[/\\]+\w\w"


class Identity:
    """What would tell a reader who made an archive, and where. `places` are their own folders."""

    def __init__(self, *places: Path) -> None:
        names = {host := socket.gethostname(), host.partition(".")[0]}
        with suppress(KeyError, OSError):
            names.add(getpass.getuser())
        words = sorted((e for e in names if len(e) > 2 and e not in _COMMON), key=len, reverse=True)
        # "(?!)" matches nothing.
        self._names = "|".join(rf"(?<!\w){re.escape(e)}(?![\w(])" for e in words) or "(?!)"
        own = {str(each.absolute()) for each in (Path.home(), Path.cwd(), *places)} - {"/"}
        starts = (rf"(?<![\w.]){re.escape(each)}\b" for each in own)
        self._any = re.compile("|".join([self._names, _OWN_PLACES, *starts]))

    def hide(self, text: str) -> str:
        """Return an error's text with only the last part of each path, and no name or address."""
        return self._any.sub("…", _FOLDERS.sub("…/", _ADDRESS.sub("…", text)))

    def refuse_in(self, name: str, content: bytes) -> None:
        """Raise InputError if a file that cannot be changed gives any of it away."""
        parts = [content]
        if is_zipfile(BytesIO(content)):
            with ZipFile(BytesIO(content)) as packed:
                parts = [packed.read(each) for each in packed.namelist()]
        # Without its zero bytes, UTF-16 reads as plain text.
        for text in (each.replace(b"\0", b"").decode(errors="ignore") for each in parts):
            if found := self._any.search(text):
                line = text.count("\n", 0, found.start()) + 1
                shown = text[found.start() :].partition("\n")[0]
                raise InputError(
                    f"{name}, line {line}, names a host, a user or an outside path: "
                    f"{short_repr(shown)}. The archive needs that file as it is. Edit the "
                    "original and run the study again or, if the review is not blind, add "
                    "--keep-names."
                )

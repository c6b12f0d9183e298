"""Stand-ins for file systems that lack locks."""

import errno
import fcntl
import os

# As Cray DVS, NFS without its lock daemon, and Lustre without the option answer.
ERRORS = (524, errno.ENOLCK, errno.ENOSYS)
WITHOUT_FLOCK = """
import fcntl
def refuse(*_):
    raise OSError(524, "Unknown error 524")
fcntl.flock = refuse
"""


def take_away(monkeypatch, call="flock", code=524):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, call, refuse)

"""Log in the test's own process, with a writer of the test's choice that can be made to die."""

from contextlib import closing
from itertools import count
from pathlib import Path

from morap_dist import load_results
from morap_dist.tracking.claims import Claims
from morap_dist.tracking.database import Database
from morap_dist.tracking.experiment import open_experiment
from morap_dist.tracking.ledger import Ledger, folder_id
from morap_dist.tracking.sync import Sync
from morap_dist.tracking.writers.api import ApiWriter
from morap_dist.tracking.writers.bulk import BulkWriter
from tests.report.folders import write_results
from tests.tracking.checks import NSGA2, assert_mirrored, children_in, runs_in

WRITERS = ("bulk", "api")
_names = count()


class Killed(BaseException):
    """Like the end of a process, it is no error that could be tried again."""


class Mortal:
    """A client or a database that dies after so many calls that write."""

    def __init__(self, subject, writes):
        self._subject, self._writes = subject, writes

    def __getattr__(self, name):
        method = getattr(self._subject, name)

        def call(*arguments, **keywords):
            if _is_write(name, arguments):
                if not self._writes:
                    raise Killed
                self._writes -= 1
            return method(*arguments, **keywords)

        call.__name__ = name
        return call


def _is_write(name, arguments):
    if name == "execute":
        return not arguments[0].startswith("SELECT")
    if name in ("insert", "execute_many"):
        return bool(arguments[-1])
    return not name.startswith(("get", "search", "columns", "transaction", "refresh"))


class Study:
    """One results folder that logs to a shared store."""

    def __init__(self, store, client, writer: str, parent: Path, name: str = "") -> None:
        self.name = name or f"study {next(_names)}"
        self.folder, self.store, self.client, self.writer = (
            parent / self.name,
            store,
            client,
            writer,
        )
        self._seen = {}

    def another_folder(self, parent: Path) -> "Study":
        return Study(self.store, self.client, self.writer, parent, self.name)

    def write(self, seeds, solvers=(NSGA2,), problem="paper-5", **options):
        return write_results(self.folder, [problem], solvers, seeds, **options)

    def sync(self, final=True, verify=False, writes=-1, experiment=None) -> int:
        """Returns how many children it wrote."""
        with closing(Database(self.store)) as database:
            if self.writer == "bulk":
                writer = BulkWriter(Mortal(database, writes), self.store.artifacts(self.folder))
            else:
                writer = ApiWriter(self.store)
                writer.client = Mortal(self.client, writes)
            results, ledger = load_results(self.folder), Ledger(self.folder, self.store.name)
            found = open_experiment(writer, self.store, ledger, results.record, experiment)
            self.experiment = found.name
            sync = Sync(results, writer, found, ledger, Claims(folder_id(self.folder)), False)
            if final:
                sync.log_all(verify)
            else:
                sync.log_news(self._seen, trust=self.writer == "bulk")
        return sync.tally.logged

    def check(self) -> None:
        assert_mirrored(self.folder, self.client, self.experiment)

    def children(self) -> dict:
        return children_in(self.client, self.experiment)

    def ids(self) -> dict[str, str]:
        return {key: run.info.run_id for key, run in self.children().items()}

    def superseded(self) -> list[str]:
        marked = runs_in(self.client, self.experiment, "tags.`morap.superseded` = 'true'")
        return sorted(run.info.run_name for run in marked)

"""The logging process: it listens to the driver, and reports to it, while a Keeper works."""

import gc
import signal
from concurrent.futures import BrokenExecutor
from pathlib import Path

from morap_dist.tracking.link import Link
from morap_dist.tracking.store import Store


def main() -> None:
    link = Link()
    store = Store.from_json(link.order["store"])
    try:
        # The collector would walk MLflow's modules again and again, and find nothing.
        gc.disable()
        from morap_dist.tracking.keeper import Keeper

        gc.freeze()
        # Creating the schema and importing the plots also make many objects, and little garbage.
        gc.set_threshold(100_000)
        gc.enable()
        keeper = Keeper(Path(link.order["folder"]), store, link)
        # After the workers are forked, which must not inherit it.
        signal.signal(signal.SIGTERM, link.stop)
        error = keeper.serve(link.order["verify"])
    except BrokenExecutor:
        # No fault of the store: the driver starts another logger.
        link.exit()
    except Exception as crash:
        error = f"{type(crash).__name__}: {crash}"
    link.end(error and store.without_secrets(error)[:300].rstrip("."))


if __name__ == "__main__":
    main()

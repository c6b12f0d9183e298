import gc
import os
import signal

from hypothesis import HealthCheck, settings

# Scanning the objects of all the imported libraries again and again is slow.
gc.set_threshold(200_000)

# A shell starts background jobs with Ctrl-C ignored, and some tests send it to themselves.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Set before any test imports Ray or MLflow, and inherited by every process that a test starts.
os.environ.update(
    MLFLOW_DISABLE_TELEMETRY="true",
    # Or a stray call would start Ray with its defaults, which contact outside addresses.
    RAY_ENABLE_AUTO_CONNECT="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/",
)
os.environ.pop("RAY_ADDRESS", None)
os.environ.pop("MLFLOW_TRACKING_URI", None)

# No deadline: the first example may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# These take longest. Started first, they leave no core idle at the end.
LONGEST_FIRST = ("tracking", "study", "tuning", "cluster")


def pytest_collection_modifyitems(items):
    order = {folder: place for place, folder in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: order.get(item.path.parent.name, len(order)))

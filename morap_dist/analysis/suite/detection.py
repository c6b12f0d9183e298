"""Tell whether a study is reported as a suite. The terminal asks too, so this imports little."""

from morap_dist.results.manifest import StudyRecord


def is_suite(record: StudyRecord) -> bool:
    """Return whether the study has several generated problems that differ in more than a limit.

    Any other study keeps the files for each problem, which users' programs may read.
    """
    return len({each.family for each in record.problems if each.generated}) > 1

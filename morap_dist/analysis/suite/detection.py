"""Tell whether a study is reported as a suite. The terminal asks too, so this imports little."""

from morap_dist.results.manifest import StudyRecord

# With more distinct problems than this, nobody reads a section for each.
MOST_SEPARATE_PROBLEMS = 30


def is_suite(record: StudyRecord) -> bool:
    """Return whether the study has several generated problems, or very many of any kind.

    Problems that differ only in a limit count as one.
    """
    generated = {each.family for each in record.problems if each.generated}
    families = {each.family for each in record.problems}
    return len(generated) > 1 or len(families) > MOST_SEPARATE_PROBLEMS

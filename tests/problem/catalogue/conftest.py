import pytest

pytest.register_assert_rewrite("tests.problem.catalogue.following")

from tests.problem.catalogue.following import Trial  # noqa: E402


@pytest.fixture
def trial(tmp_path, caplog):
    return Trial(tmp_path, caplog)

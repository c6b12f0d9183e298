"""Tracking URIs, and text that MLflow would refuse or cut."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_param

from morap_dist import InputError
from morap_dist.tracking.description import fit_params
from morap_dist.tracking.store import choose_store


def test_the_option_goes_before_the_environment_and_that_before_the_folder(tmp_path, monkeypatch):
    assert choose_store(tmp_path).database == tmp_path / "mlflow.db"
    assert choose_store(tmp_path, f"sqlite:///{tmp_path}/mlflow.db").own
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1/")
    assert choose_store(tmp_path).address == "http://127.0.0.1:1"
    assert choose_store(tmp_path, "http://127.0.0.1:2").address == "http://127.0.0.1:2"


@pytest.mark.parametrize(
    ("uri", "address"),
    [
        ("https://ada:hidden@host:5000/mlflow", "https://host:5000/mlflow"),
        ("https://hidden@host", "https://host"),
        ("https://ada:a@b/hidden@host", "https://host"),
        ("http://ada:hidden@[::1]:5000", "http://[::1]:5000"),
        ("postgresql+psycopg://ada:hid%64en@host/db", "postgresql+psycopg://host/db"),
        ("postgresql://host/db?user=ada&password=hidden", "postgresql://host/db"),
        ("postgresql://ada:a?b=hidden@host/db", "postgresql://host/db"),
    ],
)
def test_credentials_are_in_no_text(tmp_path, uri, address):
    store = choose_store(tmp_path, uri)
    assert store.address == address
    assert "hid" not in repr(store) + store.without_secrets(f"Cannot reach {uri} as given")


@pytest.mark.parametrize(
    "uri",
    [
        "./mlruns",
        "file:///mlruns",
        "ada:hidden@host:5000",
        "http://ada:hidden@",
        "sqlite://",
        "http://h:p",
    ],
)
def test_a_uri_that_cannot_work_is_refused(tmp_path, uri):
    with pytest.raises(InputError, match=r"--tracking-uri = .*Use ") as refusal:
        choose_store(tmp_path, uri)
    assert "hidden" not in str(refusal.value)


@given(
    st.dictionaries(st.text() | st.text("./ a"), st.text(), max_size=4), st.sampled_from([1, 900])
)
def test_any_settings_become_distinct_params_that_mlflow_accepts(settings, repeats):
    params = fit_params({name * repeats: value * repeats for name, value in settings.items()})
    assert len(params) == len(settings)
    for name, value in params.items():
        assert _validate_param(name, value).value == value

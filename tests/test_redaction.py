import json
import socket
import traceback

import httpx
import pytest

from gumflow.audit.recording import recording
from gumflow.audit.store import open_ledger, open_store
from gumflow.errors import InputError
from gumflow.redaction import without_logins, without_secrets


@pytest.fixture
def closed():
    """An address of this machine that refuses."""
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{ours.getsockname()[1]}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("to http://ann:pw@host:80/a failed", "to http://host:80/a failed"),
        ("'https://token@host'", "'https://host'"),
        ("db://ann:p@w@host/d", "db://host/d"),
        ("db://ann:p/w'@host/d", "db://host/d"),
        ("https://host/a?x=1&access_token=pw&Signature=pw", "https://host/a?x=1&access_token=***&Signature=***"),
        ("db:///?odbc_connect=UID=ann;PWD=pw;A=1", "db:///?odbc_connect=UID=ann;PWD=***;A=1"),
        ("http://host:80/user/ann@plant by ann@plant", "http://host:80/user/ann@plant by ann@plant"),
    ],
)
def test_an_address_loses_its_login(text, expected):
    assert without_logins(text) == expected


def test_a_secret_of_the_environment_is_hidden_in_any_spelling(monkeypatch):
    monkeypatch.setenv("MES_URL", "db://ann:s3%2Fcr%20et@host/d")
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "t0k3n-abc")
    assert without_secrets("s3/cr et, s3%2Fcr%20et, s3%2Fcr+et, t0k3n-abc") == "***, ***, ***, ***"


@pytest.mark.parametrize(
    ("variable", "url"),
    [
        ("MLFLOW_TRACKING_URI", "http://ann:s3cret@{}"),
        ("MLFLOW_TRACKING_URI", "http://ann:s3cret/x@{}"),
        ("MLFLOW_TRACKING_URI", "nodriver://ann:s3cret@{}"),
        ("GUMFLOW_LEDGER_URL", "postgresql+psycopg://ann:x@s3cret@{}/ledger"),
        ("GUMFLOW_LEDGER_URL", "postgresql+psycopg://ann@{}/ledger?password=s3cret"),
    ],
)
def test_no_error_is_chained_to_a_password(store, closed, monkeypatch, variable, url):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv(variable, url.format(closed))
    with pytest.raises(InputError) as caught, recording(open_store(), "notes", "note", {}):
        open_ledger()
    error = caught.value
    while error:
        assert "s3cret" not in "".join(traceback.format_exception(error))
        error = error.__context__


def test_prefect_and_the_seal_keep_no_password(store, prefect_server, closed, monkeypatch):
    from prefect import flow, get_run_logger, task

    from gumflow.servers.orchestration import let_server_catch_up
    from gumflow.tasks.context import documented

    url = f"http://ann:s3cret@{closed}"
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv("GUMFLOW_UI_URL", url)

    @task
    def ask_mlflow():
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("MLFLOW_TRACKING_URI", url)
            open_store().runs()

    @flow
    def failing():
        get_run_logger().info("Using %s", url)
        ask_mlflow(return_state=True)
        with documented(open_store(), "notes", "note", {}):
            raise InputError("It failed.") from ConnectionError(url)

    flow_run = str(failing(return_state=True).state_details.flow_run_id)
    with pytest.raises(ValueError, match="ann"), recording(open_store(), "notes", "note", {}):
        raise ValueError(url)
    let_server_catch_up()
    own = {"flow_runs": {"id": {"any_": [flow_run]}}}
    queries = {"logs": {"logs": {"flow_run_id": {"any_": [flow_run]}}}, "task_runs": own, "artifacts": own}
    kept = {
        what: httpx.post(f"{prefect_server}/api/{what}/filter", json=query, trust_env=False).text
        for what, query in queries.items()
    }
    kept["runs"] = json.dumps([run.to_dictionary() for run in open_store().runs()])
    assert {what: (closed in text, "s3cret" in text) for what, text in kept.items()} == dict.fromkeys(
        kept, (True, False)
    )
    assert f"ConnectionError: http://{closed}" in kept["logs"]

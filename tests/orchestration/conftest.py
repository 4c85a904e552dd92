import email
import email.policy
import html
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from ercot_credit import LocalAirflow, Workspace
from operations.deliveries import DAY, WEDNESDAY, ready_for


@pytest.fixture(scope="session")
def template(tmp_path_factory):
    workspace = ready_for(tmp_path_factory.mktemp("template") / "workspace", WEDNESDAY)
    workspace.backfill(WEDNESDAY - DAY, WEDNESDAY, reason="first figures", author="Airflow")
    return workspace.path


@pytest.fixture
def workspace(template, tmp_path):
    """With Tuesday and Wednesday published."""
    return Workspace(shutil.copytree(template, tmp_path / "workspace"))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mailbox:
    """An SMTP server on loopback, and the variables that send the DAGs' notices to it."""

    def __init__(self):
        self.letters, port = {}, free_port()
        self.server = Controller(self, hostname="127.0.0.1", port=port, ready_timeout=60)
        extra = {"disable_ssl": True, "disable_tls": True, "from_email": "airflow@example.test"}
        connection = {"conn_type": "smtp", "host": "127.0.0.1", "port": port, "extra": extra}
        self.environment = {
            "AIRFLOW_CONN_SMTP_DEFAULT": json.dumps(connection),
            "ERCOT_CREDIT_MAIL_TO": "credit@example.test, risk@example.test",
        }

    async def handle_DATA(self, server, session, envelope):
        assert envelope.rcpt_tos == ["credit@example.test", "risk@example.test"]
        letter = email.message_from_bytes(envelope.content, policy=email.policy.default)
        subject = letter["Subject"].removeprefix("[ercot-credit] ")
        # In one step, as the test's thread reads a subject as soon as it is there.
        self.letters[subject] = [*self.letters.get(subject, []), letter.get_body().get_content()]
        return "250 OK"

    def text(self, subject):
        (page,) = self.letters[subject]
        return html.unescape(page)


@pytest.fixture
def mailbox():
    box = Mailbox()
    box.server.start()
    yield box
    box.server.stop()


@pytest.fixture(scope="session")
def dag_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dags")
    environment = LocalAirflow(folder).environment() | {"AIRFLOW__CORE__LOAD_EXAMPLES": "False"}
    (folder / "airflow").mkdir()
    reading, writing = os.pipe()
    log = folder / "log.txt"
    with log.open("w") as output, os.fdopen(reading) as replies:
        process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("run_dags.py"), str(writing)],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            pass_fds=[writing],
            env=os.environ | environment | {"PYTHONUNBUFFERED": "1"},
            text=True,
        )
        os.close(writing)
        yield SimpleNamespace(requests=process.stdin, replies=replies, log=log)
        process.kill()
        process.communicate()


@pytest.fixture
def run_dag(dag_process, mailbox):
    """Run a DAG to its end with `dag.test()`, and give its tasks' states and its Asset events."""

    def run(name, workspace, conf=None, logical_date=None, on_request=None, **variables):
        environment = {
            "ERCOT_CREDIT_HOME": str(workspace.path),
            "ERCOT_CREDIT_QUIET_SECONDS": "0",
            "ERCOT_CREDIT_RETRY_SECONDS": "0",
            **mailbox.environment,
            **variables,
        }
        request = {"dag_id": f"ercot_credit_{name}", "conf": conf, "logical_date": logical_date}
        start = dag_process.log.stat().st_size
        request |= {"environment": environment, "on_request": on_request}
        print(json.dumps(request), file=dag_process.requests, flush=True)
        reply = dag_process.replies.readline()
        log = dag_process.log.read_bytes()[start:].decode(errors="replace")
        print(log)
        return SimpleNamespace(**json.loads(reply), log=log)

    return run


@pytest.fixture
def until():
    """Wait for something that a real scheduler does, and give what the condition returned."""

    def wait(condition, seconds=300):
        give_up = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < give_up, "Airflow did not get there in time"
            time.sleep(0.25)
        return result

    return wait

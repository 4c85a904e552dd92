"""`ercot-credit airflow`, as an operator runs it, with a real scheduler."""

import os
import socket
import subprocess
import sys
import time
from datetime import datetime, timedelta

import httpx
import psutil
import pytest

from ercot_credit import TEXAS, LocalAirflow, today
from operations.deliveries import (
    DAY,
    RETAILER,
    csv_of,
    drop,
    drop_cash,
    morning,
    names_in,
    ready_for,
)

pytestmark = pytest.mark.slow

COMMAND = [sys.executable, "-c", "from ercot_credit.cli.main import main; main()", "airflow"]


def listening(process):
    addresses = set()
    for child in process.children(recursive=True):
        try:
            addresses |= {c.laddr for c in child.net_connections() if c.status == "LISTEN"}
        except psutil.NoSuchProcess:
            continue
    return addresses


def is_alive(process):
    try:
        return process.is_running() and process.status() != "zombie"
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def day():
    """Today, with time enough left in it for the test."""
    while (datetime.now(TEXAS) + timedelta(minutes=4)).date() != today():
        time.sleep(5)
    return today()


def test_a_blocked_day_is_repaired_and_published_unattended(tmp_path, mailbox, until, day):
    workspace = ready_for(tmp_path / "credit desk", day - DAY)
    delivery = morning(day)
    trades = {"trades": delivery.pop("trades")}
    drop(workspace, delivery)
    drop_cash(workspace, 1, day)
    (workspace.inbox / "broken.csv").write_text("day,rfaf,dfaf\nsoon,1,1\n")
    slow = (workspace.inbox / "slow.csv").open("w")
    print("day,rfaf,dfaf", file=slow, flush=True)
    settings = {"EARLIEST": "00:00", "DEADLINE": "00:00", "QUIET_SECONDS": "1"}
    # Airflow spends a retry on a sensor whose last look is still exiting when the next begins.
    settings |= {"POLL_SECONDS": "8", "RETRY_SECONDS": "1", "RESTATE_SECONDS": "10"}
    environment = os.environ | mailbox.environment
    environment |= {f"ERCOT_CREDIT_{name}": value for name, value in settings.items()}
    # Settings meant for another Airflow must not open this one up.
    environment |= {"AIRFLOW__SCHEDULER__ENABLE_HEALTH_CHECK": "True"}
    environment |= {"AIRFLOW__SCHEDULER__SCHEDULER_HEALTH_CHECK_SERVER_HOST": "127.0.0.1"}
    # Each of Airflow's parts would spend much of its start on collecting garbage.
    (config := workspace.path / "airflow" / "config").mkdir(parents=True)
    (config / "airflow_local_settings.py").write_text("import gc\ngc.set_threshold(200_000)\n")
    command = [*COMMAND, "--workspace", workspace.path, "--port", "0"]
    process = psutil.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
    try:
        address, user, password = (process.stdout.readline().split()[1] for _ in range(3))
        api = httpx.Client(base_url=address, trust_env=False, timeout=60)
        # The server may close an idle connection just as it is used again.
        api.headers["Connection"] = "close"
        assert api.get("/api/v2/dags").status_code == 401
        token = api.post("/auth/token", json={"username": user, "password": password}).json()
        api.headers["Authorization"] = f"Bearer {token['access_token']}"
        assert listening(process) == {("127.0.0.1", api.base_url.port)}

        def tasks():
            # A slow test may see midnight, and with it the next day's run.
            path = "/api/v2/dags/ercot_credit_daily/dagRuns/~/taskInstances"
            reply = api.get(path, params={"logical_date_lte": f"{day}T12:00:00Z"}).json()
            return {task["task_id"]: task for task in reply["task_instances"]}

        # While a file is open, the scheduled run waits, and holds no worker. Each wait is first
        # for a letter, since asking the API takes time from the tasks.
        until(lambda: "1 file rejected" in mailbox.letters)
        until(lambda: tasks().get("wait", {}).get("state") == "up_for_reschedule")
        assert names_in(workspace.inbox) == ["slow.csv"]
        print(f"{day},1.25,1", file=slow)
        slow.close()

        until(lambda: f"Blocked: {day}" in mailbox.letters)
        until(lambda: tasks()["check"]["state"] == "failed")
        assert tasks()["check"]["try_number"] == 1
        assert "trades has no rows" in mailbox.text(f"Blocked: {day}")
        assert workspace.published_days() == []
        assert f"trades for {day - DAY}" in mailbox.text(f"Late feeds for {day}")
        assert "broken.csv line 2" in mailbox.text("1 file rejected")

        drop(workspace, trades)
        subject = f"Published {day}: no longer blocked, 1 new call"
        until(lambda: subject in mailbox.letters)
        assert RETAILER in mailbox.text(subject)
        (event,) = api.get("/api/v2/assets/events").json()["asset_events"]
        assert event["extra"]["days"] == [str(day)]

        second = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert (second.returncode, "already running" in second.stderr) == (2, True)
    finally:
        slow.close()
        parts = process.children(recursive=True)
        process.terminate()
        process.communicate(timeout=120)
    assert process.returncode == 0
    until(lambda: not any(map(is_alive, parts)), 10)

    by_hand = ready_for(tmp_path / "by hand", day, days=8 + 1)
    drop_cash(by_hand, 1, day)
    (by_hand.inbox / "factors.csv").write_text(f"day,rfaf,dfaf\n{day},1.25,1\n")
    by_hand.ingest([by_hand.inbox])
    by_hand.run(day)
    assert csv_of(workspace, day) == csv_of(by_hand, day)


def test_a_task_that_outlasts_the_time_to_stop_is_ended(tmp_path, monkeypatch, until):
    monkeypatch.setattr("ercot_credit.orchestration.local._SECONDS_TO_STOP", 0.1)
    script = """
import signal, subprocess
signal.signal(signal.SIGTERM, signal.SIG_IGN)
task = subprocess.Popen(["sleep", "30"], process_group=0)
print(task.pid, flush=True)
task.wait()
"""
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as scheduler:
        task = psutil.Process(int(scheduler.stdout.readline()))
        with LocalAirflow(tmp_path) as airflow:
            airflow.processes["scheduler"] = scheduler
    until(lambda: not is_alive(task), 10)


def test_a_port_in_use_is_refused_before_anything_starts(empty_workspace):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        command = [*COMMAND, "--workspace", empty_workspace.path, "--port", str(port)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert f"Port {port} cannot be used" in done.stderr

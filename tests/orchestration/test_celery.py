"""The DAGs on CeleryExecutor, with runs that overlap. scripts/celery-trial.sh runs this."""

import os
import subprocess
import sys
from datetime import datetime
from itertools import combinations, pairwise

import psutil
import pytest

from ercot_credit import LocalAirflow, today
from operations.deliveries import DAY, drop, morning, ready_for

pytestmark = pytest.mark.skipif(
    "TRIAL_DATABASE" not in os.environ, reason="run by scripts/celery-trial.sh, with its servers"
)


def span(thing):
    return datetime.fromisoformat(thing["start_date"]), datetime.fromisoformat(thing["end_date"])


def test_overlapping_runs_on_two_celery_workers(tmp_path, monkeypatch, mailbox, until):
    day = today()
    first = day - 6 * DAY
    workspace = ready_for(tmp_path / "workspace", day - DAY, days=12)
    workspace.backfill(first, first + DAY, reason="first figures")
    settings = {"EARLIEST": "00:00", "DEADLINE": "00:00", "QUIET_SECONDS": "1", "POLL_SECONDS": "5"}
    settings |= {"RESTATE_SECONDS": "30", "POOL": "ercot_credit_store", "QUEUE": "ercot_credit"}
    variables = {f"ERCOT_CREDIT_{name}": value for name, value in settings.items()}
    for name, value in (variables | mailbox.environment).items():
        monkeypatch.setenv(name, value)
    database = os.environ["TRIAL_DATABASE"]
    config = {
        "CORE__EXECUTOR": "CeleryExecutor",
        "CORE__PARALLELISM": "8",
        "DATABASE__SQL_ALCHEMY_CONN": f"postgresql+psycopg://{database}",
        "CELERY__RESULT_BACKEND": f"db+postgresql+psycopg://{database}",
        "CELERY__BROKER_URL": os.environ["TRIAL_BROKER"],
        "CELERY__WORKER_CONCURRENCY": "1",
        "CELERY__OPERATION_TIMEOUT": "30",
    }
    delivery = morning(day)
    trades = {"trades": delivery.pop("trades")}
    drop(workspace, delivery)

    with LocalAirflow(workspace.path, 0, config=config, workers=2) as airflow:
        airflow.start(print)

        def runs(name):
            return airflow.request(f"/api/v2/dags/ercot_credit_{name}/dagRuns")["dag_runs"]

        def trigger(name, conf):
            body = {"logical_date": None, "conf": conf}
            airflow.request(f"/api/v2/dags/ercot_credit_{name}/dagRuns", body)

        def finished(name, count):
            return sum(run["state"] in ("success", "failed") for run in runs(name)) == count

        print("A scheduled run, a manual run, the backfill form and `backfill create`, together")
        trigger("daily", {"day": str(day - DAY)})
        form = {"from": str(first + DAY), "to": str(first + 2 * DAY), "reason": "market notice"}
        trigger("backfill", form | {"parameter": "rtlfp", "value": "1", "valid_from": str(first)})
        create = ["backfill", "create", "--dag-id", "ercot_credit_daily"]
        create += ["--from-date", str(day - 3 * DAY), "--to-date", str(day - 2 * DAY)]
        command = [sys.executable, "-m", "airflow", *create]
        subprocess.run(command, env=os.environ | airflow.environment(), check=True)
        until(lambda: finished("daily", 4) and finished("backfill", 1), 900)
        assert sorted((run["run_type"], run["state"]) for run in runs("daily")) == [
            ("backfill", "success"),
            ("backfill", "success"),
            ("manual", "success"),
            ("scheduled", "failed"),
        ]
        assert runs("backfill")[0]["state"] == "success"
        assert "trades" in mailbox.text(f"Blocked: {day}")

        print("The blocked day's repair, and the restating of stale days")
        drop(workspace, trades)
        until(lambda: f"Published {day}: no longer blocked" in mailbox.letters, 600)
        until(lambda: not workspace.stale_days())
        assert "failed" not in {run["state"] for run in runs("restate")}

        pairs = list(combinations(map(span, runs("daily") + runs("backfill")), 2))
        overlapping = sum(a[0] < b[1] and b[0] < a[1] for a, b in pairs)
        path = "/api/v2/dags/~/dagRuns/~/taskInstances?limit=100&state=success"
        tasks = airflow.request(path)["task_instances"]
        pooled = sorted(span(task) for task in tasks if task["pool"] == settings["POOL"])
        logs = [(airflow.home / f"logs/worker-{n}.log").read_text() for n in (1, 2)]
        taken = [log.count("] received") for log in logs]
        print(f"{overlapping} of {len(pairs)} pairs of runs overlapped; the workers took {taken}")
        assert overlapping
        assert min(taken) > 0
        assert pooled
        assert all(earlier[1] <= later[0] for earlier, later in pairwise(pooled))
        parts = {part.pid for part in psutil.Process().children(recursive=True)}
        ours = [c for c in psutil.net_connections() if c.pid in parts and c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in ours} == {"127.0.0.1"}

    by_hand = ready_for(tmp_path / "by hand", day, days=13)
    by_hand.set_parameter("rtlfp", "100%", first, "market notice")
    by_hand.backfill(first, day, reason="all at once")
    # `jump` and the driver compare with the day before, which overlapping runs may publish later.
    figures = [w.show(first, day).drop("revision", "flags", "driver") for w in (workspace, by_hand)]
    assert figures[0].write_csv() == figures[1].write_csv()

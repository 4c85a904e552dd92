"""The real DAG files, run by Airflow's `dag.test()`."""

import json
import os
import subprocess
import sys
import threading
from decimal import Decimal

import pytest

from ercot_credit import LocalAirflow
from ercot_credit.reading.fetch.credentials import VARIABLES
from operations.deliveries import (
    DAY,
    RETAILER,
    WEDNESDAY,
    csv_of,
    drop,
    drop_cash,
    morning,
    names_in,
)
from reading.fetch.server import KEY, PASSWORD, RT, USER, Ercot

pytestmark = pytest.mark.slow

TUESDAY, THURSDAY = WEDNESDAY - DAY, WEDNESDAY + DAY
MIDNIGHT = f"{THURSDAY}T05:00:00Z"


def test_the_daily_dag_publishes_emits_the_asset_and_mails_a_new_call(workspace, run_dag, mailbox):
    drop(workspace, morning(THURSDAY))
    drop_cash(workspace, 1, THURSDAY)
    (workspace.inbox / "{{ 7 * 7 }} <b>.csv").write_text("day,rfaf,dfaf\nsoon,1,1\n")
    run = run_dag("daily", workspace, logical_date=MIDNIGHT)

    assert run.tasks == dict.fromkeys(
        ["ingest", "wait", "compute", "check", "publish", "report_calls"], "success"
    )
    assert workspace.published_days() == [TUESDAY, WEDNESDAY, THURSDAY]
    assert run.events == [{"publications": [2], "days": [str(THURSDAY)]}]
    assert names_in(workspace.inbox) == names_in(workspace.path / "drafts") == []
    (retailer,) = workspace.show(THURSDAY, party=RETAILER).to_dicts()
    assert retailer["shortfall"] == retailer["tpe"] - 1
    call = f"{RETAILER}  TPE ${retailer['tpe']:,}, short by ${retailer['shortfall']:,}"
    assert call in mailbox.text(f"Published {THURSDAY}: 1 new call")
    # A file's name stays text: it is neither a template nor markup.
    assert "{{ 7 * 7 }} &lt;b&gt;.csv line 2" in mailbox.letters["1 file rejected"][0]

    again = run_dag("daily", workspace, {"day": str(THURSDAY)})
    assert (again.state, again.tasks["publish"], again.events) == ("success", "skipped", [])
    assert len(workspace.revisions(THURSDAY)) == 1
    assert sum(map(len, mailbox.letters.values())) == 2


def test_a_blocked_gate_fails_its_task_without_a_retry(workspace, run_dag, mailbox):
    delivery = morning(THURSDAY)
    del delivery["trades"]
    workspace.ingest_frames(delivery)
    run = run_dag("daily", workspace, {"day": str(THURSDAY)})

    assert (run.state, run.tasks["check"], run.tries["check"]) == ("failed", "failed", 1)
    assert (run.tasks["publish"], run.events) == ("upstream_failed", [])
    assert workspace.published_days() == [TUESDAY, WEDNESDAY]
    assert f"trades for {WEDNESDAY}" in mailbox.text(f"Late feeds for {THURSDAY}")
    assert "trades has no rows" in mailbox.text(f"Blocked: {THURSDAY}")


def test_a_fault_is_retried_and_then_told_to_every_notifier(workspace, run_dag, mailbox):
    (workspace.path / "drafts").write_text("a file where a folder belongs")
    notifier = {"ERCOT_CREDIT_NOTIFIER": "__main__:to_a_file"}
    run = run_dag("daily", workspace, {"day": str(WEDNESDAY)}, **notifier)
    assert (workspace.path / "notice.txt").read_text() == "compute: [ercot-credit] A task failed"
    assert (run.state, run.tasks["compute"], run.tries["compute"]) == ("failed", "failed", 1 + 3)
    told = mailbox.text("A task failed")
    assert "task compute" in told and str(workspace.path / "drafts") in told


def test_a_call_is_mailed_once_while_another_notifier_is_retried(workspace, run_dag, mailbox):
    drop_cash(workspace, 1, WEDNESDAY)
    run = run_dag("restate", workspace, ERCOT_CREDIT_NOTIFIER="__main__:out_of_order")
    task = "report_restated_calls"
    assert (run.tasks[task], run.tries[task]) == ("failed", 1 + 3)
    assert "ConnectionError" in run.log
    assert RETAILER in mailbox.text(f"Published {WEDNESDAY}: 1 new call")


def test_the_backfill_form_changes_a_parameter_and_republishes(workspace, run_dag):
    before = workspace.show(TUESDAY, WEDNESDAY, party=RETAILER)["rtlf"].to_list()
    form = {"from": str(TUESDAY), "to": str(WEDNESDAY), "reason": "notice {{ 7 * 7 }}"}
    change = {"parameter": "rtlfp", "value": "300%", "valid_from": str(WEDNESDAY)}
    run = run_dag("backfill", workspace, form | change)

    assert (run.state, run.events) == ("success", [{"publications": [2], "days": [str(WEDNESDAY)]}])
    after = workspace.show(TUESDAY, WEDNESDAY, party=RETAILER)["rtlf"].to_list()
    assert after[0] == before[0]
    assert abs(after[1] - before[1] * 300 / 150) <= 0.011
    assert workspace.manifest(WEDNESDAY)["reason"] == "notice {{ 7 * 7 }}"
    (recorded,) = workspace.parameter_history()
    assert (recorded.valid_from, recorded.author) == (WEDNESDAY, "dag_test in Airflow")


def test_a_mistake_on_the_form_fails_at_once_and_records_nothing(workspace, run_dag, mailbox):
    form = {"from": str(TUESDAY), "to": str(WEDNESDAY), "reason": "notice"}
    run = run_dag("backfill", workspace, form | {"parameter": "rtlpf", "value": 1})
    assert (run.state, run.tries["prepare"], workspace.parameter_history()) == ("failed", 1, [])
    assert "rtlfp" in mailbox.text("A task failed")


def test_the_restating_dag_republishes_only_what_a_correction_touches(workspace, run_dag, mailbox):
    tuesday = csv_of(workspace, TUESDAY)
    drop_cash(workspace, 1, WEDNESDAY)
    run = run_dag("restate", workspace)
    assert (run.state, run.events) == ("success", [{"publications": [2], "days": [str(WEDNESDAY)]}])
    assert (csv_of(workspace, TUESDAY), len(workspace.revisions(TUESDAY))) == (tuesday, 1)
    assert not workspace.stale_days()
    assert RETAILER in mailbox.text(f"Published {WEDNESDAY}: 1 new call")


@pytest.fixture
def ercot():
    server = Ercot()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_prices_are_fetched_with_a_connections_login(empty_workspace, run_dag, mailbox, ercot):
    workspace = empty_workspace
    meters = [f"2026-01-19,{h},{i},Q,LZ_WEST,1\n" for h in range(1, 25) for i in (1, 2, 3, 4)]
    for name, text in {
        "parties": "counter_party,name\nP,Retail\n",
        "accounts": "account,counter_party,kind,represents_load\nQ,P,qse,Y\n",
        "load": "day,hour_ending,interval,qse,settlement_point,load_mwh\n" + "".join(meters),
    }.items():
        (workspace.inbox / f"{name}.csv").write_text(text)
    ercot.publish("2026-01-19", "2026-01-20")
    login = {"conn_type": "generic", "login": USER, "password": PASSWORD}
    variables = {"ERCOT_API_URL": ercot.url, "ERCOT_API_TOKEN_URL": f"{ercot.url}/token"}
    variables |= {"ERCOT_CREDIT_FETCH": "yes"}
    connection = json.dumps(login | {"extra": {"subscription_key": KEY}})
    form = {"day": "2026-01-20"}
    run = run_dag("daily", workspace, form, **variables, AIRFLOW_CONN_ERCOT_API=connection)

    assert (run.state, run.tasks["fetch"], mailbox.letters) == ("success", "success", {})
    assert workspace.show()["rtlcns"].to_list() == [Decimal("1.1") * 96 * 21]
    assert min(query["deliveryDateFrom"] for query in ercot.asked(RT)) == "2026-01-19"
    assert KEY not in run.log
    assert PASSWORD not in run.log

    # Without any login, that is told, and the gate still judges the prices that are there.
    run = run_dag("daily", workspace, form, **variables)
    assert (run.tasks["fetch"], run.tries["fetch"], run.tasks["check"]) == ("skipped", 1, "success")
    assert "Set ERCOT_API_USERNAME" in mailbox.text("A task failed")


@pytest.mark.parametrize(
    ("fault", "state", "told"),
    [("time_out", "skipped", "AirflowTaskTimeout"), ("be_stopped", "failed", "going down")],
)
def test_a_fetch_that_times_out_or_is_stopped_is_told_and_the_day_goes_on(
    workspace, run_dag, mailbox, ercot, fault, state, told
):
    workspace.ingest_frames(morning(THURSDAY))
    variables = {"ERCOT_API_URL": ercot.url, "ERCOT_API_TOKEN_URL": f"{ercot.url}/token"}
    variables |= dict(zip(VARIABLES, (USER, PASSWORD, KEY), strict=True), ERCOT_CREDIT_FETCH="yes")
    run = run_dag("daily", workspace, {"day": str(THURSDAY)}, on_request=fault, **variables)

    assert (run.tasks["fetch"], run.tries["fetch"], run.tasks["publish"]) == (state, 1, "success")
    assert told in mailbox.text("A task failed")
    assert workspace.published_days() == [TUESDAY, WEDNESDAY, THURSDAY]


@pytest.mark.parametrize(
    ("notifier", "cause"),
    [
        ("__main__:hanging", "AirflowTaskTimeout"),
        ("no_such_module:notifier", "No module named 'no_such_module'"),
    ],
)
def test_a_notifier_that_hangs_or_is_misnamed_holds_up_neither_the_mail_nor_the_task(
    workspace, run_dag, mailbox, notifier, cause
):
    (workspace.inbox / "factors.csv").write_text("day,rfaf,dfaf\nsoon,1,1\n")
    run = run_dag("restate", workspace, ERCOT_CREDIT_NOTIFIER=notifier)
    assert (run.tasks["find_work"], run.tries["find_work"]) == ("success", 1)
    assert "A notifier failed" in run.log and cause in run.log
    assert "factors.csv line 2" in mailbox.text("1 file rejected")


def test_the_dag_files_load_nothing_heavy_and_put_store_tasks_in_one_pool(tmp_path):
    script = """
import sys
sys.path.append(sys.argv[1])
import ercot_credit_backfill, ercot_credit_daily, ercot_credit_restate
assert not {"duckdb", "polars", "pandas", "great_expectations"} & set(sys.modules)
tasks = ercot_credit_daily.published.operator.dag.tasks
inside = {task.task_id for task in tasks if (task.pool, task.queue) == ("store", "disk")}
assert inside == {"ingest", "wait", "fetch", "compute", "check", "publish"}, inside
"""
    environment = LocalAirflow(tmp_path).environment()
    environment |= {"ERCOT_CREDIT_POOL": "store", "ERCOT_CREDIT_QUEUE": "disk"}
    command = [sys.executable, "-c", script, environment["AIRFLOW__CORE__DAGS_FOLDER"]]
    subprocess.run(command, env=os.environ | environment | {"ERCOT_CREDIT_FETCH": "y"}, check=True)

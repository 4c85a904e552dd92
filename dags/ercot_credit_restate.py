"""Republish the days that a correction or a parameter change made stale, and publish the days
that the daily DAG found blocked once they are repaired. Announce what was published on the desk or
the command line."""

from datetime import UTC, datetime, timedelta

from airflow.sdk import DAG, DeltaTriggerTimetable, chain, get_current_context, task
from ercot_credit_tasks import (
    AT_THE_STORE,
    DEFAULT_ARGS,
    PUBLICATIONS,
    SETTINGS,
    announce,
    report_calls,
    steps,
)

import ercot_credit


@task.short_circuit(**AT_THE_STORE)
def find_work() -> bool:
    """Ingest the inbox, and go on if there is a day to try again, or a publication to announce."""
    by_hand = get_current_context()["dag_run"].run_type == "manual"
    with steps() as run:
        run.ingest()
        return run.has_work(again=by_hand)


@task(**AT_THE_STORE, outlets=[PUBLICATIONS], multiple_outputs=False)
def restate() -> "ercot_credit.Published":
    """Compute, check and publish the stale days. One that is blocked holds up no other."""
    with steps() as run:
        return announce(run.restate())


@task(**AT_THE_STORE, outlets=[PUBLICATIONS], multiple_outputs=False, trigger_rule="all_done")
def catch_up() -> "ercot_credit.Published":
    """Publish the blocked days that now pass, and tell what a failed `restate` published."""
    with steps() as run:
        return announce(run.catch_up())


with DAG(
    "ercot_credit_restate",
    description="Republish stale days, and publish blocked days once they are repaired",
    doc_md=__doc__,
    schedule=DeltaTriggerTimetable(timedelta(seconds=SETTINGS.restate_seconds)),
    start_date=datetime(2010, 12, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    default_args=DEFAULT_ARGS,
    tags=["ercot-credit"],
):
    restated, caught_up = restate(), catch_up()
    chain(find_work(), restated, caught_up)
    report_calls.override(task_id="report_restated_calls")(restated)
    report_calls(caught_up)

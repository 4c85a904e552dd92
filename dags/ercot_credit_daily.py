"""Publish each day's credit exposure. The run for a day starts at its midnight in Texas."""

from dataclasses import asdict
from datetime import UTC, datetime

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import (
    DAG,
    Connection,
    CronTriggerTimetable,
    Param,
    PokeReturnValue,
    chain,
    get_current_context,
    task,
)
from airflow.sdk.exceptions import (
    AirflowNotFoundException,
    AirflowSkipException,
    AirflowTaskTimeout,
)
from airflow.sdk.log import mask_secret
from ercot_credit_tasks import (
    AT_THE_STORE,
    DEFAULT_ARGS,
    SETTINGS,
    check,
    compute,
    ingest,
    optional_text,
    publish,
    report_calls,
    report_failure,
    steps,
    waive_param,
)

import ercot_credit


def this_order() -> ercot_credit.Order:
    context = get_current_context()
    run, form = context["dag_run"], context["params"]
    day = ercot_credit.run_day(form["day"], run.logical_date, run.run_after)
    return ercot_credit.Order.of(day, day, form["reason"], form["waive"], daily=True)


def ercot_login() -> "ercot_credit.Credentials":
    try:
        connection = Connection.get("ercot_api")
    except AirflowNotFoundException:
        login = ercot_credit.Credentials.from_environment()
    else:
        key = connection.extra_dejson.get("subscription_key", "")
        login = ercot_credit.Credentials(connection.login or "", connection.password or "", key)
    mask_secret(login.password)
    mask_secret(login.subscription_key)
    return login


# The step keeps the deadline itself, so that it can name what is late.
@task.sensor(
    **AT_THE_STORE, mode="reschedule", poke_interval=SETTINGS.poll_seconds, timeout=2 * 86_400
)
def wait() -> PokeReturnValue:
    """Take files as they arrive, until the day's feeds are in or the deadline passes."""
    context = get_current_context()
    dag_run, minutes = context["dag_run"], context["params"]["wait_minutes"]
    with steps() as run:
        order = this_order()
        over = run.wait(order, dag_run.run_type, dag_run.start_date or dag_run.run_after, minutes)
    return PokeReturnValue(over, asdict(order))


@task(**AT_THE_STORE)
def fetch() -> None:
    """Fetch prices and their corrections. If that fails for good, the gate judges what is there."""
    context = get_current_context()
    try:
        with steps() as run:
            run.fetch(this_order(), ercot_login())
    except (Exception, AirflowTaskTimeout) as error:
        # Another try would not mend a login, and after a timeout would cost the day hours more.
        is_refused = isinstance(error.__cause__, ercot_credit.InputError)
        hopeless = is_refused or isinstance(error, AirflowTaskTimeout)
        if not hopeless and context["ti"].try_number <= context["ti"].max_tries:
            raise
        report_failure({**context, "exception": error})
        raise AirflowSkipException("The prices were not fetched.") from None


with DAG(
    "ercot_credit_daily",
    description="Ingest the inbox, wait for the day's feeds, compute, check and publish",
    doc_md=__doc__,
    schedule=CronTriggerTimetable("0 0 * * *", timezone="America/Chicago"),
    start_date=datetime(2010, 12, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=4,
    default_args=DEFAULT_ARGS,
    tags=["ercot-credit"],
    params={
        "day": optional_text("Day", "Empty: the logical date's day in Texas.", format="date"),
        "wait_minutes": Param(
            None,
            type=["null", "number"],
            minimum=0,
            maximum=1440,
            title="Minutes to wait",
            description="How long to wait for late feeds. Empty: until the day's deadline.",
        ),
        "waive": waive_param(),
        "reason": optional_text("Reason", "Stands on the publication. A waiver needs one."),
    },
):
    order = wait()
    published = publish(order)
    fetching = []
    if SETTINGS.fetch:
        # A task that is killed cannot skip itself.
        fetching = [fetch(), EmptyOperator(task_id="fetch_over", trigger_rule="all_done")]
    chain(ingest(), order, *fetching, compute(order), check(order), published)
    report_calls(published)

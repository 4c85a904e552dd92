"""Wiring that the three DAGs share: retries, notices, the Asset, and the steps of a run."""

import html
import logging
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from airflow.sdk import Asset, BaseNotifier, Context, Param, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException, AirflowTaskTimeout

import ercot_credit

if TYPE_CHECKING:
    from ercot_credit import Notice, Published, Steps

log = logging.getLogger("ercot_credit")

SETTINGS = ercot_credit.DagSettings.read()
PUBLICATIONS = Asset(name="ercot_credit_publications", uri="ercot-credit://publications")
# For the tasks that open the workspace.
AT_THE_STORE: dict[str, Any] = {
    name: value for name, value in [("pool", SETTINGS.pool), ("queue", SETTINGS.queue)] if value
}


def send(context: Context, subject: str, text: str, *, once: bool = False) -> None:
    """Log a notice, and hand it to each notifier. With `once`, a retry skips those that have it."""
    log.warning("%s\n%s", subject, text)
    notifiers: dict[str, Callable[[], BaseNotifier]] = {}
    if SETTINGS.mail_to:
        from airflow.providers.smtp.notifications.smtp import SmtpNotifier

        page = f'<pre style="white-space: pre-wrap">{html.escape(text)}</pre>'
        notifiers["mail"] = partial(
            SmtpNotifier, list(SETTINGS.mail_to), subject=subject, html_content=page
        )
    if own := SETTINGS.notifier:
        notifiers["own"] = lambda: pkgutil.resolve_name(own)(subject, text)
    failures, digest = [], sha256(f"{subject}\n{text}".encode()).hexdigest()
    for name, notifier in notifiers.items():
        if once and context["task_state_store"].get(name) == digest:
            continue
        try:
            # Calling the notifier itself would run names from users' files as Jinja templates.
            notifier().notify(context)
            if once:
                context["task_state_store"].set(name, digest)
        except Exception as failure:
            failures.append(failure)
    if failures:
        raise ExceptionGroup(f"The notice was not sent: {subject}", failures)


def send_in_passing(context: Context, notice: "Notice") -> None:
    """A mail server that is down, or hangs, must not hold up the figures."""
    try:
        send(context, notice.subject, notice.text)
    except Exception, AirflowTaskTimeout:
        log.exception("A notifier failed")


def report_failure(context: Context) -> None:
    error, instance = context.get("exception"), context["ti"]
    cause = getattr(error, "__cause__", None) or error
    place = f"{instance.dag_id}, task {instance.task_id}, run {instance.run_id}"
    send_in_passing(context, ercot_credit.failure_notice(cause, place))


DEFAULT_ARGS: dict[str, Any] = {
    "owner": "ercot-credit",
    "retries": 3,
    "retry_delay": timedelta(seconds=SETTINGS.retry_seconds),
    "execution_timeout": timedelta(hours=2),
    "on_failure_callback": report_failure,
}


def optional_text(title: str, description: str, **schema: Any) -> Param:
    return Param(None, type=["null", "string"], title=title, description=description, **schema)


def waive_param() -> Param:
    return optional_text("Waive", "Checks of the gate to waive, with commas between them.")


@contextmanager
def steps() -> Iterator["Steps"]:
    """This run's steps. Bad input and a blocked gate fail at once; other faults are retried."""
    # Its hundreds of lines on start-up would bury the gate's verdict.
    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    context = get_current_context()
    run, notify = context["dag_run"], partial(send_in_passing, context)
    author = f"{run.triggering_user_name} in Airflow" if run.triggering_user_name else "Airflow"
    workspace = ercot_credit.Workspace(on_wait=log.info)
    key = f"{run.dag_id}/{run.run_id}"
    try:
        yield ercot_credit.Steps(workspace, SETTINGS, key, author, log.info, notify)
    except (ercot_credit.InputError, ercot_credit.BlockedError) as error:
        raise AirflowFailException(str(error)) from error


def announce(published: "Published | None") -> "Published":
    """Describe the Asset's event. Without a publication the task is skipped, and emits none."""
    if published is None:
        raise AirflowSkipException("Nothing was published.")
    event = get_current_context()["outlet_events"][PUBLICATIONS]
    event.extra = {"publications": [*published["publications"]], "days": [*published["days"]]}
    return published


@task(**AT_THE_STORE)
def ingest() -> None:
    """Store the inbox's finished files, and move each to processed/ or rejected/."""
    with steps() as run:
        run.ingest()


@task(**AT_THE_STORE, trigger_rule="none_failed")
def compute(order: dict[str, Any]) -> None:
    """Work out the figures, with the data and parameters of this moment."""
    with steps() as run:
        run.compute(ercot_credit.Order(**order))


@task(**AT_THE_STORE)
def check(order: dict[str, Any]) -> None:
    """Put the figures through the quality gate. A block fails this task, without a retry."""
    with steps() as run:
        run.check(ercot_credit.Order(**order))


@task(**AT_THE_STORE, outlets=[PUBLICATIONS], multiple_outputs=False)
def publish(order: dict[str, Any]) -> "Published":
    """Publish the checked figures. Skipped if they are the ones already published."""
    with steps() as run:
        return announce(run.publish(ercot_credit.Order(**order)))


@task
def report_calls(published: "Published") -> None:
    """Tell of calls that the publication began or ended."""
    if not published["subject"]:
        raise AirflowSkipException("No call began or ended.")
    send(get_current_context(), published["subject"], published["text"], once=True)

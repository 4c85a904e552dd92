"""Runs the real DAG files on request, in a process of its own: Airflow takes over logging."""

import gc
import json
import os
import signal
import sys
from datetime import datetime
from pathlib import Path
from unittest.mock import patch


def to_a_file(subject, text):
    """A notifier of an operator's own."""
    from airflow.sdk import BaseNotifier

    class FileNotifier(BaseNotifier):
        def notify(self, context):
            file = Path(os.environ["ERCOT_CREDIT_HOME"], "notice.txt")
            file.write_text(f"{context['ti'].task_id}: {subject}")

    return FileNotifier()


def out_of_order(subject, text):
    from airflow.sdk import BaseNotifier

    class BrokenNotifier(BaseNotifier):
        def notify(self, context):
            raise ConnectionError

    return BrokenNotifier()


def hanging(subject, text):
    from airflow.sdk import BaseNotifier

    class HangingNotifier(BaseNotifier):
        def notify(self, context):
            signal.raise_signal(signal.SIGALRM)  # as when the task's time is up

    return HangingNotifier()


def time_out(*_, **__):
    signal.raise_signal(signal.SIGALRM)


def be_stopped(*_, **__):
    from airflow.sdk.exceptions import AirflowTaskTerminated

    raise AirflowTaskTerminated("the worker is going down")


def run(dag_id, conf, logical_date, environment, on_request=None):
    """`on_request` names a function here that takes the place of each request to ERCOT."""
    from airflow.dag_processing.dagbag import DagBag
    from airflow.models.asset import AssetEvent
    from airflow.utils.session import create_session
    from sqlalchemy import select

    for name in [name for name in os.environ if name.startswith(("ERCOT_", "AIRFLOW_CONN_"))]:
        del os.environ[name]
    os.environ.update(environment)
    sys.modules.pop("ercot_credit_tasks", None)  # It reads the settings when it is imported.
    bag = DagBag(Path(FOLDER, f"{dag_id}.py"))
    assert not bag.import_errors, bag.import_errors
    when = datetime.fromisoformat(logical_date) if logical_date else None
    with patch.object(client.Client, "_send", globals().get(on_request, client.Client._send)):
        dag_run = bag.dags[dag_id].test(logical_date=when, run_conf=conf)
    with create_session() as session:
        instances = dag_run.get_task_instances(session=session)
        events = session.scalars(select(AssetEvent).filter_by(source_run_id=dag_run.run_id))
        return {
            "state": dag_run.state,
            "tasks": {instance.task_id: instance.state for instance in instances},
            "tries": {instance.task_id: instance.try_number for instance in instances},
            "events": [event.extra for event in events],
        }


if __name__ == "__main__":
    gc.set_threshold(200_000)
    from airflow.utils.db import initdb

    from ercot_credit.reading.fetch import client

    client.sleep = lambda seconds: None  # The stand-in for ERCOT has no limit on requests.
    FOLDER = os.environ["AIRFLOW__CORE__DAGS_FOLDER"]
    sys.path.append(FOLDER)
    initdb()
    with os.fdopen(int(sys.argv[1]), "w", buffering=1) as replies:
        for line in sys.stdin:
            print(json.dumps(run(**json.loads(line))), file=replies)

"""A real Airflow for one workspace: its own database, on loopback, with the DAGs loaded."""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from http.client import HTTPException
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Self

from ercot_credit.errors import CreditError, InputError
from ercot_credit.lazy import deferred
from ercot_credit.orchestration.settings import DagSettings
from ercot_credit.resources import bundled

with deferred():
    import filelock
    import psutil

_HOST = "127.0.0.1"
_DAG_IDS = {"ercot_credit_daily", "ercot_credit_backfill", "ercot_credit_restate"}
_SECONDS_TO_START = 600
_SECONDS_TO_STOP = 20
_DATABASE, _ASYNC_DATABASE = "DATABASE__SQL_ALCHEMY_CONN", "DATABASE__SQL_ALCHEMY_CONN_ASYNC"

# The user's environment may change these.
_DEFAULTS = {
    "CORE__PARALLELISM": "2",
    "CORE__LOAD_EXAMPLES": "False",
    "API__INSTANCE_NAME": "ercot-credit",
    "DAG_PROCESSOR__PARSING_PROCESSES": "1",
    "DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "300",
    "WORKERS__EXECUTION_API_TIMEOUT": "30",
}
# It may not change these: it may be set up for another Airflow, which must be left alone.
_FIXED = {
    "CORE__EXECUTOR": "LocalExecutor",
    "CORE__DEFAULT_TIMEZONE": "America/Chicago",
    "CORE__HOSTNAME_CALLABLE": f"{__name__}.hostname",
    "CORE__AUTH_MANAGER": (
        "airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager"
    ),
    "CORE__SIMPLE_AUTH_MANAGER_USERS": "admin:admin",
    "CORE__SIMPLE_AUTH_MANAGER_ALL_ADMINS": "False",
    "API__HOST": _HOST,
    "API__ENABLE_SWAGGER_UI": "False",  # Its pages load scripts from other sites.
    "SCHEDULER__ENABLE_HEALTH_CHECK": "False",
    "LOGGING__REMOTE_LOGGING": "False",
    "METRICS__STATSD_ON": "False",
    "METRICS__STATSD_DATADOG_ENABLED": "False",
    "METRICS__OTEL_ON": "False",
    "TRACES__OTEL_ON": "False",
    "SENTRY__SENTRY_ON": "False",
    "OPENLINEAGE__DISABLED": "True",
}


def hostname() -> str:
    """What Airflow's parts call this machine, so that none of them looks beyond it."""
    return _HOST


def dags_folder() -> Path:
    return bundled("dags")


class LocalAirflow:
    """Use it in a `with` block: `start`, then `watch` or `request`. Leaving stops every process.

    `config` holds Airflow options, as SECTION__OPTION, that win over all others. `workers` is the
    number of Celery workers to start, for a `config` that chooses that executor.
    """

    user = "admin"

    def __init__(
        self,
        workspace: Path,
        port: int = 8080,
        *,
        paused: bool = False,
        config: Mapping[str, str] | None = None,
        workers: int = 0,
    ) -> None:
        self.workspace, self.port, self.home = workspace, port, workspace / "airflow"
        self.password = ""
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._paused, self._config, self._workers = paused, config or {}, workers
        self._held = ExitStack()
        self._log_port = 0
        self._token = ""

    @property
    def url(self) -> str:
        return f"http://{_HOST}:{self.port}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self, progress: Callable[[str], None] = lambda _: None) -> None:
        """Return once the pages answer, the scheduler runs and the DAGs are loaded."""
        try:
            version("apache-airflow-core")
        except PackageNotFoundError:
            raise InputError(
                "Airflow is not installed. Install ercot-credit with its extra: "
                "pip install '.[airflow]' in the checkout."
            ) from None
        settings = DagSettings.read()
        self._claim()
        progress("Preparing Airflow's database")
        self._run("db", "migrate")
        if settings.pool:
            self._run("pools", "set", settings.pool, "1", "Tasks that open the store")
        progress("Starting Airflow")
        self._spawn("api-server", "api-server")
        self._spawn("dag-processor", "dag-processor")
        self._await(self._log_in)
        # A task reports to the API server, so nothing is scheduled until that answers. Log
        # servers listen on every interface; without them the pages read the log files.
        self._spawn("scheduler", "scheduler", "--skip-serve-logs")
        queues = ",".join({"default", settings.queue or "default"})
        for number in range(1, self._workers + 1):
            name = f"worker-{number}"
            options = ["--queues", queues, "--celery-hostname", f"{name}@%h", "--skip-serve-logs"]
            self._spawn(name, "celery", "worker", *options, "--pid", str(self.home / f"{name}.pid"))
        progress("Loading the DAGs")
        self._await(self._is_ready)

    def watch(self) -> None:
        """Block for as long as every part runs."""
        while True:
            self._check()
            time.sleep(1)

    def stop(self) -> None:
        # The API server goes last, so that running tasks can still say how they ended.
        for name in reversed(list(self.processes)):
            process = self.processes.pop(name)
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_STOP)
            if process.poll() is None:
                # Each task has a process group of its own.
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self._held.close()

    def request(self, path: str, body: object = None, method: str | None = None) -> Any:
        """Call Airflow's REST API as the admin: GET, or POST if there is a body."""
        headers = {"Content-Type": "application/json"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}"
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=60) as reply:
            return json.load(reply)

    def environment(self) -> dict[str, str]:
        """The variables under which an `airflow` command addresses this Airflow."""
        bundle = {
            "name": "dags-folder",
            "classpath": "airflow.dag_processing.bundles.local.LocalDagBundle",
            "kwargs": {},
        }
        options = {
            **_FIXED,
            "CORE__DAGS_FOLDER": str(dags_folder()),
            "CORE__DAGS_ARE_PAUSED_AT_CREATION": str(self._paused),
            "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(self.home / "passwords.json"),
            "CORE__EXECUTION_API_SERVER_URL": f"{self.url}/execution/",
            "DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST": json.dumps([bundle]),
            _DATABASE: f"sqlite:///{self.home / 'airflow.db'}",
            "API__PORT": str(self.port),
            "API__BASE_URL": self.url,
            "LOGGING__BASE_LOG_FOLDER": str(self.home / "logs"),
            **self._config,
        }
        if _DATABASE not in self._config:  # Of any other, Airflow works this out.
            options.setdefault(_ASYNC_DATABASE, f"sqlite+aiosqlite:///{self.home / 'airflow.db'}")
        return {
            "AIRFLOW_HOME": str(self.home),
            "AIRFLOW_CONFIG": str(self.home / "airflow.cfg"),
            "ERCOT_CREDIT_HOME": str(self.workspace),
            **{f"AIRFLOW__{name}": value for name, value in options.items()},
        }

    def _claim(self) -> None:
        self.home.mkdir(mode=0o700, exist_ok=True)
        (self.home / "logs").mkdir(exist_ok=True)
        try:
            self._held.enter_context(filelock.FileLock(self.home / ".lock", timeout=0))
        except filelock.Timeout:
            raise InputError(f"Airflow is already running for {self.workspace}.") from None
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((_HOST, self.port))
            except OSError as error:
                raise InputError(
                    f"Port {self.port} cannot be used: {error.strerror}. Choose one with --port."
                ) from None
            self.port = probe.getsockname()[1]
        # The pages ask a log server about a running task. Holding its port closed keeps that
        # question from reaching another program.
        closed = self._held.enter_context(socket.socket())
        closed.bind((_HOST, 0))
        self._log_port = closed.getsockname()[1]
        passwords = self.home / "passwords.json"
        with suppress(OSError, ValueError, KeyError):
            self.password = json.loads(passwords.read_text())[self.user]
        if not self.password:
            self.password = secrets.token_urlsafe(12)
            passwords.touch(mode=0o600)
            passwords.write_text(json.dumps({self.user: self.password}))

    def _spawn(self, name: str, *arguments: str) -> None:
        environment = {
            **{f"AIRFLOW__{option}": value for option, value in _DEFAULTS.items()},
            **{name: value for name, value in os.environ.items() if _DATABASE not in name},
            **self.environment(),
            "AIRFLOW__LOGGING__WORKER_LOG_SERVER_PORT": str(self._log_port),
            "GX_ANALYTICS_ENABLED": "false",
            "FASTAPI_OTEL_AUTO_CONFIGURE": "false",
        }
        for variable in ("no_proxy", "NO_PROXY"):
            others = os.environ.get(variable) or os.environ.get(variable.swapcase())
            environment[variable] = f"{others},{_HOST}" if others else _HOST
        with self._log(name).open("ab") as log:
            self.processes[name] = subprocess.Popen(
                [sys.executable, "-m", "airflow", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.home / "logs",
                env=environment,
                start_new_session=True,
            )

    def _run(self, *arguments: str) -> None:
        self._spawn("setup", *arguments)
        if self.processes["setup"].wait():
            self._check()
        del self.processes["setup"]

    def _log(self, name: str) -> Path:
        return self.home / "logs" / f"{name}.log"

    def _check(self) -> None:
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise CreditError(
                    f"Airflow's {name} stopped with code {process.returncode}. "
                    f"Its log is {self._log(name)}."
                )

    def _await(self, condition: Callable[[], bool]) -> None:
        give_up = time.monotonic() + _SECONDS_TO_START
        while time.monotonic() < give_up:
            self._check()
            with suppress(OSError, HTTPException):
                if condition():
                    return
            time.sleep(0.5)
        raise CreditError(f"Airflow did not start in time. Its logs are in {self.home / 'logs'}.")

    def _log_in(self) -> bool:
        login = {"username": self.user, "password": self.password}
        self._token = self.request("/auth/token", login)["access_token"]
        return True

    def _is_ready(self) -> bool:
        health = self.request("/api/v2/monitor/health")
        if any(health[part]["status"] != "healthy" for part in ("scheduler", "dag_processor")):
            return False
        for error in self.request("/api/v2/importErrors")["import_errors"]:
            cause = error["stack_trace"].strip().splitlines()[-1]
            raise CreditError(f"Airflow cannot load {error['filename']}: {cause}")
        return {dag["dag_id"] for dag in self.request("/api/v2/dags")["dags"]} >= _DAG_IDS

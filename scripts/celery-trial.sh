#!/usr/bin/env bash
# Runs the DAGs on CeleryExecutor with PostgreSQL, Redis and two workers. It installs what is
# missing, starts both servers on loopback in a temporary folder, and removes them afterwards.
set -euo pipefail
cd "$(dirname "$0")/.."

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
# PostgreSQL refuses to run as root.
as_owner() { if [ "$(id -u)" = 0 ]; then runuser -u postgres -- "$@"; else "$@"; fi; }
find_postgres() { PATH="$PATH$(printf ':%s' /usr/lib/postgresql/*/bin)"; }

find_postgres
missing=()
command -v initdb >/dev/null || missing+=(postgresql)
command -v redis-server >/dev/null || missing+=(redis-server)
if [ ${#missing[@]} -gt 0 ]; then
    if ! command -v apt-get >/dev/null; then
        echo "Install ${missing[*]} with your package manager, then run this again." >&2
        exit 2
    fi
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
    find_postgres
fi

venv=${TRIAL_VENV:-build/celery-venv}
[ -x "$venv/bin/python" ] || "python$(cat .python-version)" -m venv "$venv"
[ -x "$venv/bin/uv" ] || "$venv/bin/python" -m pip install --quiet uv
"$venv/bin/uv" pip install --quiet --compile-bytecode --python "$venv/bin/python" \
    --constraint requirements.txt --editable '.[airflow,celery]' pytest hypothesis aiosmtpd

read -r postgres_port redis_port password < <("$venv/bin/python" -c '
import secrets, socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in held), secrets.token_hex(16))')

folder=$(mktemp -d)
redis_pid=
stop_servers() {
    if [ -n "$redis_pid" ]; then kill "$redis_pid" && wait "$redis_pid" || true; fi
    if [ -f "$folder/postgres/postmaster.pid" ]; then
        (cd "$folder" && as_owner "$(command -v pg_ctl)" stop --silent -D postgres --mode fast)
    fi
    rm -rf "$folder"
}
trap stop_servers EXIT

echo "$password" >"$folder/password"
if [ "$(id -u)" = 0 ]; then chown -R postgres "$folder"; fi
(
    cd "$folder"
    as_owner "$(command -v initdb)" -D postgres --username airflow --pwfile password \
        --auth scram-sha-256 --encoding UTF8 --no-locale --no-sync >/dev/null
    as_owner "$(command -v pg_ctl)" start --silent -D postgres --log postgres.log \
        -o "-h 127.0.0.1 -p $postgres_port -c unix_socket_directories=''"
)
cat >"$folder/redis.conf" <<CONF
bind 127.0.0.1
port $redis_port
requirepass $password
dir "$folder"
save ""
CONF
redis-server "$folder/redis.conf" >"$folder/redis.log" &
redis_pid=$!

TRIAL_DATABASE="airflow:$password@127.0.0.1:$postgres_port/postgres" \
TRIAL_BROKER="redis://:$password@127.0.0.1:$redis_port/0" \
    "$venv/bin/python" -m pytest tests/orchestration/test_celery.py --capture no "$@"

import re
import signal
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import httpx
import pytest
from click.testing import CliRunner

from desk.support import PASSWORD, Office, refusal_of, text_of
from ercot_credit.cli.main import main
from ercot_credit.desk.records import logins
from markets import DAY

WRONG = (400, "That name and password do not match.")
LOCKED = (429, "Too many wrong passwords. Try again in 15 min.")
SPENT = (404, "This link has been used or has expired. Log in, or ask for a new link.")
NO_TOKEN = (401, "Send a token in the header `Authorization: Bearer TOKEN`.")


def log_in(person, name, password=PASSWORD, **more):
    return person.send_form("/login", name=name, password=password, **more)


def follow(person, key, **fields):
    page = person.open("/welcome", key=key)
    csrf = re.search(r'name="csrf" value="(\w+)"', page.text)[1]
    form = {"csrf": csrf, "key": key, "password": PASSWORD, "again": PASSWORD} | fields
    return person.post("/welcome", data=form)


def is_in(person):
    return person.get("/account").url.path == "/account"


def test_the_first_link_makes_one_approver_and_is_then_spent(office):
    key, person = office.desk.logins.first_link(), office.stranger()
    assert "at least 12" in refusal_of(follow(person, key, name="ann", password="x", again="x"))[1]
    assert "differ" in refusal_of(follow(person, key, name="ann", again="another password"))[1]
    assert "cannot be a user name" in refusal_of(follow(person, key, name="<ann>"))[1]
    assert "Market TPE" in text_of(follow(person, key, name="ann"))
    assert [(user.name, user.role) for user in office.desk.users.all()] == [("ann", "approver")]
    assert refusal_of(office.stranger().open("/welcome", key=key)) == SPENT
    assert office.desk.logins.first_link() is None


def test_a_user_added_on_the_command_line_voids_the_first_link(office):
    key = office.desk.logins.first_link()
    office.desk.users.add("ann", "analyst", None, "test")
    assert refusal_of(office.stranger().open("/welcome", key=key)) == SPENT


def test_no_secret_is_stored_as_it_was_given(office, real_hasher, monkeypatch):
    monkeypatch.setattr(logins, "_HASHER", real_hasher)
    ann = office.hire("ann")
    token = office.desk.logins.new_token("ann", "script", "ann")
    log_in(office.stranger(), PASSWORD, "typed in the wrong box")
    stored = office.desk.database.path.read_bytes()
    assert b"$argon2id$v=19$m=19456,t=2,p=1$" in stored
    for secret in (PASSWORD, token, ann.cookies[office.desk.cookie]):
        assert secret.encode() not in stored


def test_a_login_gets_a_new_cookie_that_scripts_cannot_read(office, ann):
    person = office.stranger()
    person.get("/login")
    before = person.cookies[office.desk.cookie]
    cookie = log_in(person, "ANN").history[0].headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and before not in cookie
    assert is_in(person)


@pytest.mark.parametrize("name", ["ann", "nobody"])
def test_five_wrong_passwords_lock_a_name_for_fifteen_minutes(office, ann, name):
    person = office.stranger()
    assert [refusal_of(log_in(person, name, "wrong")) for _ in range(6)] == [WRONG] * 5 + [LOCKED]
    office.clock.now += timedelta(minutes=14)
    assert "Try again in 1 min" in text_of(log_in(person, name))
    office.clock.now += timedelta(minutes=1)
    answer = log_in(person, name)
    assert is_in(person) if name == "ann" else refusal_of(answer) == WRONG


def test_one_address_cannot_try_name_after_name(office, ann, monkeypatch):
    monkeypatch.setattr("ercot_credit.desk.records.logins.MOST_FAILURES", {"name": 5, "address": 2})
    answers = [refusal_of(log_in(office.stranger(), name, "wrong")) for name in "abc"]
    assert answers == [WRONG, WRONG, LOCKED]


def test_a_login_returns_to_the_page_asked_for_but_never_to_another_site(office, ann):
    asked = office.stranger().open("/party", party="SPOT").url.params["next"]
    assert log_in(office.stranger(), "ann", next=asked).url.params["party"] == "SPOT"
    for elsewhere in ("//example.test", "https://example.test", "/\\example.test"):
        response = log_in(office.stranger(), "ann", next=elsewhere)
        assert response.history[0].headers["location"] == "/"


def test_a_session_ends_after_twelve_hours(office, ann):
    office.clock.now += timedelta(hours=11, minutes=59)
    assert is_in(ann)
    office.clock.now += timedelta(minutes=1)
    assert not is_in(ann)


def test_logging_out_or_a_new_password_ends_a_session_on_the_server(office, ann):
    second, third = office.stranger(), office.stranger()
    log_in(second, "ann")
    log_in(third, "ann")
    assert is_in(second) and is_in(third)
    session = third.cookies[office.desk.cookie]
    third.do("/logout")
    assert office.desk.logins.holder("session", session) is None
    new = {"password": "a different password", "again": "a different password"}
    assert "do not match" in ann.refused("/account/password", old="wrong", **new)
    ann.do("/account/password", old=PASSWORD, **new)
    assert is_in(ann) and not is_in(second)


def test_an_approver_invites_a_viewer_and_can_shut_them_out(office, bob):
    assert "Name it" in bob.refused("/users", name="vic", role="viewer")
    invitation = bob.do("/users", name="vic", role="viewer", party="SPOT")
    vic = office.stranger()
    home = follow(vic, re.search(r"key=([\w-]+)", invitation.text)[1])
    assert home.url.params["party"] == "SPOT"
    assert "already a user" in bob.refused("/users", name="VIC", role="analyst")
    assert "another approver" in bob.refused("/users/change", user="bob", change="disable")
    bob.do("/users/change", user="vic", change="disable")
    assert not is_in(vic)
    assert refusal_of(log_in(vic, "vic")) == WRONG


def test_a_token_reads_the_api_and_nothing_else_until_it_is_revoked(office, ann):
    page = ann.do("/account/tokens", label="dashboard")
    script = office.stranger()
    script.headers["Authorization"] = "Bearer " + re.search(r'"secret">([\w-]+)', page.text)[1]
    (row,) = script.open("/api/figures", party="SPOT").json()["figures"]
    assert (row["day"], row["security"]) == (str(DAY), "1777000.00")
    assert script.open("/api/figures", day="soon").json()["error"].startswith("'soon' is not a day")
    assert script.post("/api/figures").status_code == 405
    assert not is_in(script)
    assert refusal_of(ann.get("/api/figures")) == NO_TOKEN
    ann.do("/account/tokens/revoke", token=office.desk.logins.tokens("ann")[0].id)
    assert refusal_of(script.get("/api/figures")) == NO_TOKEN


def test_the_users_command_manages_logins(office):
    def users(*words, code=0):
        result = CliRunner().invoke(main, ["users", *words, "--workspace", office.workspace.path])
        assert result.exit_code == code, result.output
        return result

    assert "no counter-party 'NOBODY'" in users("add", "vic", "--party", "NOBODY", code=2).stderr
    link = users("add", "vic", "--role", "viewer", "--party", "SPOT").stdout.strip()
    newer = users("reset", "vic").stdout.strip()
    assert office.desk.logins.link(link.partition("=")[2]) is None
    assert office.desk.logins.link(newer.partition("=")[2]).user == "vic"
    token = users("token", "vic", "--label", "feed").stdout.strip()
    users("role", "vic", "analyst")
    assert office.desk.logins.holder("token", token).role == "analyst"
    assert re.search(r"vic +analyst +invited +\d+ \(feed\)", users("list").stdout)
    users("disable", "vic")
    users("enable", "vic")
    assert office.desk.logins.holder("token", token) is None
    assert "no user 'eve'" in users("disable", "eve", code=2).stderr


@pytest.mark.slow
def test_serve_prints_a_link_that_works_and_stops_quietly(workspace):
    command = [Path(sys.executable).with_name("ercot-credit"), "serve", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--workspace", workspace.path], **pipes) as server:
        try:
            link = next(line for line in server.stdout if "/welcome" in line).strip()
            assert "You are the first user" in httpx.get(link, timeout=60, trust_env=False).text
            port = str(httpx.URL(link).port)
            busy = CliRunner().invoke(
                main, ["serve", "--port", port, "--workspace", workspace.path]
            )
            assert (busy.exit_code, "Choose another with --port" in busy.stderr) == (2, True)
        finally:
            server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.stderr.read()
    assert server.returncode == 0


def test_an_empty_workspace_has_a_page_for_every_link(empty_workspace):
    bob = Office(empty_workspace).hire("bob", "approver")
    assert "Nothing is published yet" in bob.read("/")
    paths = set(re.findall(r'<a[^>]* href="(/[^"]*)"', bob.get("/").text))
    assert paths >= {"/data/upload", "/calls", "/what-if", "/users"}
    for path in paths:
        assert "Log out" in bob.read(path), path

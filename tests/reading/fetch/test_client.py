import logging
import traceback
from contextlib import closing, nullcontext

import pytest

from ercot_credit import Credentials, CreditError, InputError
from ercot_credit.reading.fetch import client
from ercot_credit.reading.fetch.client import Client, FetchError
from reading.fetch.server import DAM, KEY, PASSWORD, USER

DAY = {"deliveryDateFrom": "2026-01-20", "deliveryDateTo": "2026-01-20"}
ROWS = 24 * 3


@pytest.fixture
def session(ercot):
    ercot.publish("2026-01-20")
    with closing(Client(Credentials.from_environment(), print)) as opened:
        yield opened


def count(session):
    return sum(len(records) for _, records in session.pages(DAM, DAY, "data"))


def test_every_page_is_read_with_one_login(ercot, session):
    ercot.page_rows = 30
    assert count(session) == ROWS
    assert ([query["page"] for query in ercot.asked(DAM)], ercot.logins) == (["1", "2", "3"], 1)


def test_a_token_is_renewed_before_its_hour_is_up_and_when_it_is_refused(ercot, session, waits):
    count(session)
    waits.append(56 * 60)
    count(session)
    assert (ercot.logins, len(ercot.asked(DAM))) == (2, 2)
    ercot.tokens.clear()
    assert (count(session), ercot.logins) == (ROWS, 3)


def test_a_rate_limit_is_met_with_doubling_waits_or_the_wait_asked_for(ercot, session, waits):
    ercot.faults = [(DAM, (429, {}))] * 3 + [(DAM, (429, {}, ("Retry-After", "45")))]
    assert (count(session), waits) == (ROWS, [2, 4, 8, 45])


def test_no_more_than_30_requests_go_in_a_minute(session, waits):
    for _ in range(30):
        count(session)
    assert waits == []
    count(session)
    assert waits == [60]


@pytest.mark.parametrize("path", [DAM, "/token"])
@pytest.mark.parametrize("fault", ["drop", (503, b"<html>")])
def test_a_passing_fault_is_tried_again(ercot, session, waits, path, fault):
    ercot.faults = [(path, fault)]
    assert (count(session), waits) == (ROWS, [2])


def test_a_silent_server_and_a_blank_reply_are_tried_again(ercot, monkeypatch):
    monkeypatch.setattr(client, "SILENCE_SECONDS", 0.5)
    ercot.publish("2026-01-20")
    ercot.faults = [(DAM, "hang"), (DAM, (200, b""))]
    said = []
    with closing(Client(Credentials.from_environment(), said.append)) as session:
        assert count(session) == ROWS
    assert said[0] == "ERCOT did not answer in time; trying again in 2 s"
    assert any(text.startswith("ERCOT's reply was blank") for text in said)


def test_a_lasting_fault_ends_after_seven_tries(ercot, session, waits):
    ercot.faults = [(DAM, (429, {}))] * 9
    with pytest.raises(FetchError, match=r"limiting requests \(HTTP 429\), 7 times"):
        count(session)
    assert waits == [2, 4, 8, 16, 32, 64]


def test_an_outage_is_waited_out_once_until_ercot_answers_again(ercot, session, waits):
    for tries in (7, 2, 0, 7):
        ercot.faults = [(DAM, (503, {}))] * tries
        with pytest.raises(FetchError, match=f" {tries} times") if tries else nullcontext():
            count(session)
    assert waits == [2, 4, 8, 16, 32, 64, 2, 2, 4, 8, 16, 32, 64]


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        ((200, b"<html>maintenance</html>"), "not in its usual form"),
        ((200, []), "not in its usual form"),
        ((200, {"_meta": {"totalPages": 1, "totalRecords": 5}, "data": []}), "promised 5 rows"),
        ((400, {"message": "bad size"}), "HTTP 400: bad size"),
        ((302, {}, ("Location", "/elsewhere")), "HTTP 302"),
    ],
)
def test_a_reply_that_cannot_be_used_is_an_error_and_no_redirect_is_followed(
    ercot, session, reply, said
):
    ercot.faults = [(DAM, reply)]
    with pytest.raises(FetchError, match=said):
        count(session)
    assert [path for path, _ in ercot.requests] == ["/token", DAM]


@pytest.mark.parametrize(
    ("credentials", "fault", "said"),
    [
        (Credentials(USER, "wr0ng", KEY), None, "refused the login"),
        (Credentials(USER, PASSWORD, "wr0ng"), None, "Check the subscription key"),
        (Credentials(USER, PASSWORD, KEY), f"{USER} {PASSWORD} {KEY} t0ken1", "*** *** *** ***"),
    ],
)
def test_no_secret_reaches_a_log_or_an_error_even_when_echoed(
    ercot, caplog, credentials, fault, said
):
    caplog.set_level(logging.DEBUG)
    ercot.faults = [(DAM, (400, {"message": fault}))] if fault else []
    with closing(Client(credentials, print)) as session, pytest.raises(CreditError) as refused:
        count(session)
    told = "".join([*traceback.format_exception(refused.value), caplog.text, repr(credentials)])
    assert said in told
    assert "/token" in caplog.text
    assert [secret for secret in (USER, PASSWORD, KEY, "wr0ng", "t0ken") if secret in told] == []


def test_missing_credentials_are_named(monkeypatch):
    monkeypatch.delenv("ERCOT_API_PASSWORD")
    with pytest.raises(InputError, match="Set ERCOT_API_PASSWORD to fetch"):
        Credentials.from_environment()
    with pytest.raises(InputError, match="lacks its subscription_key"):
        Credentials(USER, PASSWORD, None)
    with pytest.raises(InputError, match="stray character"):
        Credentials(USER, PASSWORD, "a\nb")


def test_an_address_that_is_not_https_or_loopback_http_is_refused(ercot, monkeypatch):
    monkeypatch.setattr(client, "LOOPBACK", ())
    with pytest.raises(InputError, match="ERCOT_API_URL must be an https address"):
        Client(Credentials.from_environment(), print)
    assert ercot.requests == []

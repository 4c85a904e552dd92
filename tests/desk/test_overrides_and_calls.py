import io
import signal
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from pypdf import PdfReader

from desk.support import FIRST, Office, refusal_of, text_of
from ercot_credit import CreditError, Workspace
from ercot_credit.desk.page_request import NOT_FOUND
from markets import DAY, ago, frame


def notice(person, reference):
    pages = PdfReader(io.BytesIO(person.open("/notice.pdf", reference=reference).content)).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def test_a_second_person_approves_and_the_days_are_republished(office, ann, bob):
    calculated, untouched = office.figures("RETAIL")["tpea"], office.figures("RETAIL", FIRST)
    reference = ann.request_override()
    assert "another approver" in ann.refused("/override/approve", reference=reference)
    assert "Only an approver" in office.hire("cy").refused("/override/approve", reference=reference)
    assert office.figures("RETAIL")["tpea"] == calculated
    assert refusal_of(ann.open("/notice.pdf", reference=reference)) == (404, NOT_FOUND)

    assert "Approved by bob" in text_of(bob.do("/override/approve", reference=reference))
    row = office.figures("RETAIL")
    # 250,000 and the independent amount of 200,000, against cash of 500,000
    assert (row["tpe"], row["shortfall"], row["tpea_calculated"]) == (450_000, 0, calculated)
    assert office.figures("RETAIL", FIRST) == untouched
    assert f"TPEA as calculated ${calculated:,}" in ann.read("/party", party="RETAIL")
    assert "Real-Time Liability Forward" in ann.read("/party/explain", party="RETAIL")
    for words in ("A hedge not yet reported", "250,000.00", f"{calculated:,}"):
        assert words in notice(ann, reference)
    assert "applied by now" in bob.refused("/override/approve", reference=reference)

    office.workspace.backfill(FIRST, DAY, reason="Again")
    assert office.figures("RETAIL")["tpea"] == 250_000

    assert "Only an approver" in ann.refused("/override/end", reference=reference, reason="No")
    bob.do("/override/end", reference=reference, reason="The hedge fell through")
    assert office.figures("RETAIL")["tpea"] == calculated


def test_an_approver_cannot_approve_their_own_request_while_there_is_other_staff(ann, bob):
    assert "another approver" in bob.refused("/override/approve", reference=bob.request_override())


def test_the_only_member_of_staff_self_approves(office, bob):
    office.hire("vic", "viewer", "SPOT")
    reference = bob.request_override()
    assert "Self-approved by bob" in text_of(bob.do("/override/approve", reference=reference))
    assert ("bob", "Self-approved an override") in office.actions()
    assert "self-approved" in notice(bob, reference).lower()


def test_a_bad_request_is_refused_and_keeps_what_was_typed(office, ann, bob):
    taken = ann.request_override()
    good = {"figure": "tpes", "amount": "5", "first": DAY, "last": DAY, "basis": "My long basis"}
    for fault, message in [
        ({"basis": " "}, "Give the basis"),
        ({"amount": "2.500"}, "is not an amount"),
        ({"last": ago(1)}, "is before the first"),
        ({"first": ""}, "Give the first and the last day"),
        ({"figure": "tpe"}, "Choose TPEA or TPES"),
        ({"figure": "tpea"}, f"{taken} already sets TPEA"),
    ]:
        page = ann.send_form("/overrides/new", party="RETAIL", **good | fault)
        status, words = refusal_of(page)
        assert status == 400 and message in words
        assert ("My long basis" in text_of(page)) == ("basis" not in fault)
    bob.do("/override/end", reference=taken, reason="No evidence")
    assert "declined by now" in bob.refused("/override/approve", reference=taken)
    assert len(office.workspace.revisions(DAY)) == 1


KILLED_APPROVAL = """
import os, signal, sys
from ercot_credit import Workspace
from ercot_credit.desk.services import Desk

folder, reference, when = sys.argv[1:]

class Doomed(Workspace):
    def override(self, override):
        if when == "after":
            super().override(override)
        os.kill(os.getpid(), signal.SIGKILL)

desk = Desk(Doomed(folder))
desk.overrides.approve(desk.users.all()[1], reference)
"""


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.slow
def test_an_approval_survives_a_kill_on_either_side_of_its_republication(office, ann, bob, when):
    reference, folder = ann.request_override(), office.workspace.path
    killed = subprocess.run([sys.executable, "-c", KILLED_APPROVAL, folder, reference, when])
    assert killed.returncode == -signal.SIGKILL
    assert "not yet republished" in ann.read("/override", reference=reference)

    with Office(Workspace(folder)).stranger():
        assert office.desk.overrides.find(reference).state == "applied"
    assert office.figures("RETAIL")["tpea"] == 250_000
    assert len(office.workspace.revisions(DAY)) == 2
    assert "250,000.00" in notice(ann, reference)


def test_a_republication_that_fails_is_shown_and_can_be_tried_again(office, bob, monkeypatch):
    def fail(*_):
        raise CreditError("The disk is full.")

    reference = bob.request_override()
    with monkeypatch.context() as broken:
        broken.setattr(office.workspace, "override", fail)
        assert "The disk is full." in text_of(bob.do("/override/approve", reference=reference))
    assert "1 override is waiting" in bob.read("/")
    bob.do("/override/retry", reference=reference)
    assert office.figures("RETAIL")["tpea"] == 250_000

    with monkeypatch.context() as broken:
        broken.setattr(office.workspace, "revoke_override", fail)
        page = bob.do("/override/end", reference=reference, reason="It has passed")
        assert "not yet republished" in text_of(page)
    office.desk.overrides.finish_all()
    assert "override" not in office.figures("RETAIL")["flags"]


@pytest.mark.parametrize(
    ("hour", "due"),
    [(14, "2024-04-19 15:00 CDT"), (16, "2024-04-19 17:00 CDT"), (18, "2024-04-22 15:00 CDT")],
)
def test_a_call_on_wednesday_is_due_by_the_hour_at_which_it_is_sent(office, ann, hour, due):
    office.clock.now = datetime(2024, 4, 17, hour + 5, tzinfo=UTC)
    # Its collateral is all cash, so it is short by TPE less cash.
    amount = office.figures("RETAIL")["tpe"] - 500_000
    reference = ann.issue_call()
    assert f"${amount:,} , due by {due}" in ann.read("/call", reference=reference)
    assert f"{amount:,}" in notice(ann, reference)


def test_a_call_is_open_then_overdue_then_met(office, ann):
    reference = ann.issue_call()
    assert f"{reference} already calls" in ann.refused(
        "/calls/new", party="RETAIL", day=DAY, revision=1
    )
    assert "nothing to call" in ann.refused("/calls/new", party="SPOT", day=DAY, revision=1)

    office.clock.now = datetime(2024, 4, 19, 20, tzinfo=UTC)
    cy = office.hire("cy")
    assert f"{reference} RETAIL Open" in cy.read("/calls")
    office.clock.now = datetime(2024, 4, 19, 20, 0, 1, tzinfo=UTC)
    assert f"{reference} RETAIL Overdue" in cy.read("/calls")
    assert "1 collateral call is overdue" in cy.read("/")

    page = cy.do("/call/close", reference=reference, outcome="met", note="Wire 42")
    assert "Marked met by cy, after the deadline" in text_of(page)
    assert "overdue" not in cy.read("/")
    assert "already closed" in cy.refused(
        "/call/close", reference=reference, outcome="met", note="x"
    )


def test_a_counter_party_that_has_left_keeps_its_call_its_override_and_its_past(office, ann):
    call, override = ann.issue_call(), ann.request_override()
    viewer = office.hire("rita", "viewer", "RETAIL")
    row = {"counter_party": "RETAIL", "name": "Retail Co", "valid_to": ago(1)}
    office.workspace.ingest_frames({"counter_parties": frame("counter_parties", [row])})
    assert office.workspace.restate(reason="it left").changed_days == [DAY]
    assert call in ann.read("/calls") and call in ann.read("/call", reference=call)
    assert override in ann.read("/override", reference=override)
    assert "3 counter-parties" in ann.read("/")
    for person in (ann, viewer):
        assert "Retail Co" in person.read("/party", party="RETAIL", day=ago(1))
        assert f"RETAIL has no figures on {DAY}" in text_of(person.open("/party", party="RETAIL"))

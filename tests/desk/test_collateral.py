"""The register of collateral, and calls that it meets or that a shortfall outgrows."""

import shutil
from decimal import Decimal

import pytest

from ercot_credit import Override, Workspace
from markets import DAY, ago

pytestmark = pytest.mark.slow

CREDIT = {"form": "letter_of_credit", "instrument": "LC-7"}


@pytest.fixture(scope="module")
def short(published, tmp_path_factory):
    """RETAIL is 400,000 short: its TPEA is set at 700,000, TPES is 200,000 and cash 500,000."""
    workspace = Workspace(
        shutil.copytree(published, tmp_path_factory.mktemp("short") / "workspace")
    )
    set_tpea(workspace, "O-1", 700_000)
    return workspace.path


@pytest.fixture
def workspace(short, tmp_path):
    return Workspace(shutil.copytree(short, tmp_path / "workspace"))


def set_tpea(workspace, reference, amount):
    for earlier in workspace.overrides():
        workspace.revoke_override(earlier.reference, "Another takes its place")
    workspace.override(
        Override(reference, "RETAIL", "tpea", Decimal(amount), DAY, DAY, "Round", "one", "another")
    )


def prepare(person, **changed):
    terms = {"party": "RETAIL", "form": "cash", "valid_from": DAY, "reason": "Received"}
    return person.start("/collateral/change", **terms | changed)


@pytest.fixture
def change(ann, bob):
    def made(**terms):
        job = bob.agree(ann.agree(prepare(ann, **terms)), "approve")
        assert job.state == "done", job.problem
        return job

    return made


def held(office, day=DAY):
    rows = office.workspace.instruments(day).filter(counter_party="RETAIL", state="in force")
    return dict(rows["form", "amount"].iter_rows())


def test_a_posting_adds_to_the_balance_and_says_whether_it_meets_the_call(office, ann, change):
    call = ann.issue_call(revision=2)
    page = ann.see(prepare(ann, amount="399,999.99", call=call))
    assert f"This does not meet {call} . It leaves $0.01" in page
    assert "goes from $400,000.00 to $0.01" in page and held(office) == {"cash": 500_000}

    change(amount="150,000", call=call)
    assert "leaves $250,000.00 of the figures called" in ann.read("/call", reference=call)
    assert f"This meets {call}" in ann.see(change(amount="250,000", call=call))
    assert "Met. The collateral" in ann.read("/call", reference=call)
    ann.start("/restate", reason="Collateral")
    assert [office.figures("RETAIL")[name] for name in ("security", "shortfall")] == [900_000, 0]
    assert office.workspace.loads()["author"][-1] == "ann"


def test_two_postings_that_wait_together_both_count(office, ann, bob):
    first, second = (ann.agree(prepare(ann, amount="100,000")) for _ in range(2))
    bob.agree(first, "approve")
    second = bob.agree(second, "approve")
    assert second.state == "requested" and "Comes RETAIL cash 700,000.00" in bob.see(second)
    bob.agree(second, "approve")
    assert held(office) == {"cash": 700_000}


def test_an_instrument_is_amended_released_and_posted_again(office, ann, change):
    change(amount="300,000", valid_to=ago(-10), **CREDIT)
    change(amount="1", **CREDIT | {"instrument": "lc-7"})
    assert held(office, ago(-10))["letter_of_credit"] == 300_001
    assert held(office, ago(-11)) == {"cash": 500_000}
    change(action="amend", amount="250,000", **CREDIT)
    assert held(office, ago(-11))["letter_of_credit"] == 250_000
    change(action="release", **CREDIT)
    assert held(office) == {"cash": 500_000}
    change(amount="300,000", valid_to=ago(-10), **CREDIT)
    assert held(office)["letter_of_credit"] == 300_000

    change(action="release", valid_from=ago(-5))
    assert (held(office, ago(-4))["cash"], "cash" in held(office, ago(-5))) == (500_000, False)
    assert "a later row stands from 2024-04-22" in ann.see(prepare(ann, amount="5"))


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"party": "RETALE", "amount": "5"}, "Did you mean RETAIL?"),
        ({"amount": "0"}, "above 0"),
        ({"amount": "5", "valid_to": ago(1)}, "before it starts"),
        ({"action": "release", **CREDIT}, "has no letter_of_credit LC-7 in force"),
        ({"action": "amend", "amount": "5", **CREDIT}, "has no letter_of_credit LC-7 in force"),
    ],
)
def test_a_change_that_makes_no_sense_fails_and_says_why(ann, terms, words):
    job = prepare(ann, **terms)
    assert job.state == "failed" and words in ann.see(job)


def test_what_expires_within_30_days_is_shown_with_the_shortfall_it_leaves(office, ann, change):
    change(amount="300,000", valid_to=ago(-10), **CREDIT)
    change(amount="150,000", valid_to=ago(-30), form="surety_bond")
    change(amount="20,000", valid_to=ago(-31), form="surety_bond", instrument="B")
    # TPE is 900,000. The letter leaves 670,000 behind it, and then the bond 520,000.
    page = ann.read("/collateral", party="RETAIL").partition("The register")[0]
    assert "LC-7 $230,000.00 2024-04-27" in page and "bond $380,000.00 2024-05-17" in page
    assert "2024-05-18" not in page
    change(action="amend", amount="300,000", valid_from=ago(-11), **CREDIT)
    ending = office.workspace.expiries(DAY, ago(-30))
    assert ending["form", "shortfall"].rows() == [("surety_bond", 80_000)]


def test_a_shortfall_that_outgrows_its_call_is_shown_and_the_rest_is_called(office, ann, change):
    ann.issue_call(revision=2)
    assert "Call for the rest" not in ann.read("/calls")
    set_tpea(office.workspace, "O-2", 950_000)
    page = ann.read("/calls", party="RETAIL")
    assert "Open $400,000.00 $650,000.00" in page
    assert "$650,000.00 $400,000.00 $250,000.00 Call for the rest" in page

    # Cash that answers the call does not hide the rest.
    change(amount="400,000")
    ann.start("/restate", reason="Collateral")
    assert "$250,000.00 $400,000.00 $250,000.00 Call for the rest" in ann.read("/calls")
    form = {"party": "RETAIL", "day": DAY, "revision": len(office.workspace.revisions(DAY))}
    assert "changed while" in ann.refused("/calls/new", rest="260000", **form)
    ann.do("/calls/new", rest="250000.00", **form)
    assert "changed while" in ann.refused("/calls/new", rest="250000.00", **form)
    assert [call.amount for call in office.desk.calls.all("RETAIL")] == [250_000, 400_000]
    assert "Call for the rest" not in ann.read("/calls")

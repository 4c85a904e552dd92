"""Walks every route as a stranger, as a viewer and as staff. A new route joins by itself."""

import csv
import html
import io
import re
import shutil
import zipfile
from types import SimpleNamespace

import openpyxl
import pytest
from fastapi.routing import iter_route_contexts
from pypdf import PdfReader

from desk.support import FIRST, FORMULA, MARKUP, Office, refusal_of, text_of
from ercot_credit import BlockedError, Workspace
from ercot_credit.desk import wording
from ercot_credit.desk.page_request import NOT_FOUND
from markets import DAY, Market, ago, frame

pytestmark = pytest.mark.slow

OPEN_TO_ALL = {"/login", "/welcome", "/static/{name}"}
VIEWERS_FORMS = {"/logout", "/account/password", "/account/tokens", "/account/tokens/revoke"}
VIEWERS_FORMS |= {"/what-if", "/projection"}  # These store nothing.
OTHERS = ("GENCO", "SPOT", MARKUP, FORMULA, "Q_ODD")


@pytest.fixture(scope="module")
def busy(published, tmp_path_factory):
    """A desk where every kind of record, file name and message names someone other than RETAIL."""
    workspace = Workspace(shutil.copytree(published, tmp_path_factory.mktemp("busy") / "workspace"))
    office = Office(workspace)
    bob = office.hire("bob", "approver")
    references = {}
    for party, basis in (("RETAIL", "Its own basis"), (MARKUP, MARKUP)):
        bob.do("/party/comment", party=party, text=f"{FORMULA} like GENCO")
        override = bob.request_override(party, amount="900,000", basis=basis)
        bob.do("/override/approve", reference=override)
        references[party] = [override, bob.issue_call(party, len(workspace.revisions(DAY)))]
    references["unapproved"] = [bob.request_override(figure="tpes", basis="Owes GENCO")]

    workspace.set_parameter("btcf", "70%", DAY, "Asked for by GENCO")
    late = Market()
    late.trade("Q_GENCO", "Q_RETAIL", 21, days=[ago(7)])
    workspace.ingest_frames(late.feeds, name="trades of GENCO")
    workspace.restate(reason="GENCO's correction")
    cash = {"counter_party": "SPOT", "form": "cash", "amount": 5, "valid_from": DAY}
    workspace.ingest_frames({"security": frame("security", [cash])}, name="SPOT's cash")
    with pytest.raises(BlockedError, match="missing_day"):
        workspace.run(ago(-1))
    odd = f"counter_party,form,amount,valid_from,instrument\n{MARKUP},cash,7,{DAY},{FORMULA}\n"
    references[MARKUP].append(bob.upload({"<i>=GENCO.csv": odd}).reference)
    vic = office.hire("vic", "viewer", "RETAIL")
    for person, name in ((vic, "vic"), (bob, "bob")):
        token = office.desk.logins.new_token(name, "test", name)
        person.headers["Authorization"] = f"Bearer {token}"
    return SimpleNamespace(office=office, bob=bob, vic=vic, references=references)


def routes(busy, method):
    every = iter_route_contexts(busy.office.app.routes)
    found = [route.path for route in every if method in route.methods]
    assert len(found) > 15
    return [path for path in found if path not in OPEN_TO_ALL]


def queries(path, party, references):
    """Everything that any page reads from its address."""
    query = {"party": party, "day": DAY, "on": ago(7), "since": FIRST, "feed": "trades"}
    query |= {"view": "all", "name": "btcf", "value": "50%", "prices": "recent", "ahead": 1}
    query |= {"load": 1, "from": ago(10), "to": DAY}
    if path == "/data/feed.csv":
        return [query | {"feed": "counter_parties"}]
    if path in ("/call", "/override", "/notice.pdf", "/job"):
        return [query | {"reference": reference} for reference in references]
    return [query]


def content_of(response):
    """All the text in an answer, whatever its format."""
    kind = response.headers.get("content-type", "")
    if "pdf" in kind:
        reader = PdfReader(io.BytesIO(response.content))
        return f"{reader.metadata} " + " ".join(page.extract_text() for page in reader.pages)
    if "spreadsheet" in kind:
        archive = zipfile.ZipFile(io.BytesIO(response.content))
        return html.unescape(" ".join(archive.read(name).decode() for name in archive.namelist()))
    return f"{response.headers} {html.unescape(response.text)}"


def test_no_route_gives_anything_without_a_login(busy):
    stranger, trail = busy.office.stranger(), busy.office.actions()
    stranger.headers["Authorization"] = "Bearer guess"
    form = {"csrf": stranger.csrf(), "party": "RETAIL", "text": "Hello"}
    stranger.follow_redirects = False
    answers = [(path, stranger.post(path, data=form)) for path in routes(busy, "POST")]
    for path in routes(busy, "GET"):
        for query in queries(path, "RETAIL", busy.references["RETAIL"]):
            answers.append((path, stranger.open(path, **query)))
    for path, response in answers:
        if path.startswith("/api/"):
            assert (response.status_code, list(response.json())) == (401, ["error"]), path
        else:
            assert response.headers["location"].startswith("/login") and not response.text, path
    assert "RETAIL" not in stranger.get("/login").text
    assert stranger.get("/static/desk.sqlite").status_code == 404
    assert busy.office.actions() == trail


def secrets(busy):
    """Others' names and amounts, and the market's totals, in each way that a page writes them."""
    figures = busy.office.workspace.show(DAY)
    others = figures.remove(counter_party="RETAIL")
    amounts = [*others["tpe"], *others["security"], figures["tpe"].sum(), figures["security"].sum()]
    own = {abs(amount) for amount in figures.filter(counter_party="RETAIL").row(0)[3:25] if amount}
    words = [name.lower() for name in OTHERS] + [ref.lower() for ref in busy.references[MARKUP]]
    for amount in set(amounts) - own:
        words += [f"{int(amount):,}", f"{amount:.2f}", wording.compact(amount).lower()]
    return words


def test_no_route_gives_a_viewer_another_counter_party_or_the_market(busy):
    hidden, opened = secrets(busy), set()
    references = [reference for some in busy.references.values() for reference in some]
    for path in routes(busy, "GET"):
        # With no name in the address, staff would get the whole market.
        for query in queries(path, "", references):
            response = busy.vic.open(path, **query)
            content = content_of(response).lower()
            assert [word for word in hidden if word in content] == [], (path, query)
            assert response.status_code in (200, 403, 404), path
            opened |= {path} if response.status_code == 200 else set()
        for query in queries(path, "GENCO", references[:1]):
            response = busy.vic.open(path, **query)
            assert response.status_code == 404 and "GENCO" not in response.text, path
    staff_only = {"/audit", "/audit.csv", "/data", "/users", "/reconcile", "/api/manifest"}
    staff_only |= {"/data/upload", "/data/withdraw", "/data/empty", "/data/feed.csv", "/work"}
    staff_only |= {"/job", "/collateral", "/collateral/change", "/parameters/new"}
    assert set(routes(busy, "GET")) - opened == staff_only | {"/overrides/new", "/calls/new"}
    # The same search does find them where they belong.
    today = content_of(busy.bob.open("/", day=DAY, view="all")).lower()
    assert len([word for word in hidden if word in today]) >= 10


def test_a_viewer_whose_counter_party_has_no_figures_is_offered_no_similar_name(busy):
    person = busy.office.hire("near", "viewer", "GENC")
    token = busy.office.desk.logins.new_token("near", "test", "near")
    person.headers["Authorization"] = f"Bearer {token}"
    for path in routes(busy, "GET"):
        for query in queries(path, "", busy.references["RETAIL"]):
            assert "GENCO" not in content_of(person.open(path, **query)), path
    assert refusal_of(person.open("/party")) == (404, f"GENC has no figures on {DAY}.")
    assert person.open("/api/figures").json()["figures"] == []


def test_a_viewer_can_change_nothing_but_their_own_login(busy):
    form = {"csrf": busy.vic.csrf(), "party": "RETAIL", "reference": busy.references["RETAIL"][0]}
    for path in set(routes(busy, "POST")) - VIEWERS_FORMS:
        refusal = refusal_of(busy.vic.post(path, data=form))
        assert refusal == (403, "This page is for the credit desk's staff."), path


def test_only_an_approver_passes_the_guard_of_an_approvers_form(busy):
    refused = {}
    for name, role in (("ann", "analyst"), ("cy", "approver")):
        person = busy.office.hire(name, role)
        form = {"csrf": person.csrf()}
        paths = set(routes(busy, "POST")) - {"/logout"}
        answers = {path: person.post(path, data=form) for path in paths}
        refused[role] = {p: refusal_of(a)[1] for p, a in answers.items() if a.status_code == 403}
    of_users = {path for path in routes(busy, "POST") if path.startswith("/users")}
    guarded = dict.fromkeys(of_users | {"/run/waive"}, "This page is for approvers.")
    assert refused == {"analyst": guarded, "approver": {}}


def test_a_token_writes_nothing(busy):
    script, trail = busy.office.stranger(), busy.office.actions()
    script.headers["Authorization"] = busy.bob.headers["Authorization"]
    form = {"csrf": script.csrf(), "first": DAY, "reason": "By a script"}
    for path in routes(busy, "POST"):
        assert not path.startswith("/api/")
        assert script.post(path, data=form).url.path == "/login", path
    assert busy.office.actions() == trail


def test_no_form_is_taken_without_its_token_or_from_another_site(busy):
    trail, own, anothers = busy.office.actions(), busy.bob.csrf(), busy.vic.csrf()
    for path in [*routes(busy, "POST"), "/login", "/welcome"]:
        for token, site in (("", "same-origin"), (anothers, "none"), (own, "cross-site")):
            form = {"csrf": token, "party": "RETAIL", "text": "Hello"}
            response = busy.bob.post(path, data=form, headers={"Sec-Fetch-Site": site})
            assert response.status_code == 403 and "form has expired" in response.text, path
    assert busy.office.actions() == trail


def test_a_name_like_markup_or_a_formula_stays_text_everywhere(busy):
    shown_in = set()
    for path in routes(busy, "GET"):
        for query in queries(path, MARKUP, busy.references[MARKUP]):
            response = busy.bob.open(path, **query)
            kind = response.headers["content-type"]
            assert response.status_code in (200, 404), path
            policy = response.headers["content-security-policy"]
            assert "default-src 'none'" in policy and "unsafe" not in policy
            if "html" in kind:
                assert MARKUP not in response.text and "<i>=" not in response.text, path
                assert not re.search(r"ercot-credit [a-z]| --[a-z]", response.text), path
            elif "csv" in kind:
                cells = {cell for row in csv.reader(io.StringIO(response.text)) for cell in row}
                assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)], path
                assert [cell for cell in cells if re.match("'[=@]", cell)], path
            elif "spreadsheet" in kind:
                book = openpyxl.load_workbook(io.BytesIO(response.content))
                cells = [cell for sheet in book for row in sheet for cell in row]
                assert {cell.data_type for cell in cells if FORMULA in str(cell.value)} == {"s"}
            shown_in |= {path} if MARKUP in content_of(response) else set()
    expected = {"/", "/party", "/audit", "/override", "/what-if", "/projection", "/figures.csv"}
    expected |= {"/notice.pdf", "/report.pdf", "/report.xlsx", "/backtest", "/job", "/collateral"}
    assert shown_in >= expected


# These look for a record, and no address below names one.
OF_A_RECORD = {"/call", "/job", "/notice.pdf", "/override", "/data/withdraw"}


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"day": "2024-02-30"}, "'2024-02-30' is not a day"),
        ({"day": "1999-01-01"}, "1999-01-01 is outside the years"),
        (
            {"day": "2099-12-31"},
            "2099-12-31 is not published|no run for this day|outside the years",
        ),
        ({"party": "NOBODY"}, "NOBODY has no figures|No counter-party 'NOBODY'"),
        (
            {"revision": "99", "before": "9" * 30, "since_revision": "0", "page": "0", "span": "7"},
            "has no revision 99|Before: '9+' is not a count",
        ),
        (
            {
                "revision": "-1",
                "since": "2030-01-01",
                "on": "2001-01-01",
                "ahead": "x",
                "sort": "?",
            },
            "Revision: '-1' is not a count",
        ),
    ],
    ids=["no day", "too early", "too late", "nobody", "too great", "negative"],
)
def test_a_mistyped_address_gets_a_message_and_no_crash(busy, query, cause):
    refused = set()
    for path in set(routes(busy, "GET")) - {"/report.pdf", "/report.xlsx"}:
        response = busy.bob.open(path, **{"party": "RETAIL"} | query)
        if path in OF_A_RECORD:
            words = "There is no such load" if path == "/data/withdraw" else NOT_FOUND
            assert response.status_code == 404 and words in text_of(response), path
        elif response.status_code != 200:  # A page that does not read the mistake opens as usual.
            assert response.status_code in (400, 404) and re.search(cause, text_of(response)), path
            refused.add(path)
    assert refused >= {"/party", "/party/explain", "/figures.csv", "/api/figures", "/calls/new"}


WHAT_AN_EMPTY_FORM_LACKS = {
    "/account/password": "Choose a password",
    "/account/tokens": "Say what the token is for",
    "/account/tokens/revoke": "has no token",
    "/calls/new /overrides/new": "Choose a counter-party",
    "/party/acknowledge /party/assign /party/comment /party/confirm": "Choose a counter-party",
    "/call/close /override/approve /override/end /override/retry": NOT_FOUND,
    "/job/approve /job/confirm /job/decline /job/preview": NOT_FOUND,
    "/collateral/change": "Give the counter-party",
    "/data/empty /parameters/new /run /run/dismiss": "Give the day",
    "/data/upload": "Choose at least one file",
    "/data/withdraw": "There is no such load",
    "/projection": "The prices '' are not understood",
    "/queue /sign-off": "does not say which day and revision",
    "/reconcile": "Choose the file",
    "/restate": "Give the reason",
    "/run/waive": "nothing to waive",
    "/users": "cannot be a user name",
    "/users/change": "Choose what to change",
    "/what-if": "something to compare",
}


def test_an_empty_form_gets_a_message_and_no_crash(busy):
    form = {"csrf": busy.bob.csrf()}
    lacks = {p: words for paths, words in WHAT_AN_EMPTY_FORM_LACKS.items() for p in paths.split()}
    assert lacks.keys() == set(routes(busy, "POST")) - {"/logout"}
    for path, cause in lacks.items():
        status, words = refusal_of(busy.bob.post(path, data=form))
        assert status in (400, 404) and cause in words, path

"""A small published market, and a desk on it that tests drive as its users would."""

import html
import re
from datetime import UTC, datetime

import polars as pl
from fastapi.testclient import TestClient

from ercot_credit import FEEDS
from ercot_credit.desk.app import create_app
from ercot_credit.store.exporting import to_csv
from markets import DAY, HUB, Market, ago

PASSWORD = "correct horse battery"
MARKUP, FORMULA = "<b>=1+1</b>", "=1+1"
FIRST = ago(2)


def desk_market():
    """RETAIL is short. SPOT is covered until prices spike. One is named like markup."""
    market = Market(history=20)
    market.party("RETAIL", "load", account="Q_RETAIL", cash=500_000)
    market.party("GENCO", "generation", account="Q_GENCO", cash=2_222_000)
    market.party("SPOT", "load", account="Q_SPOT", cash=1_777_000)
    market.add("counter_parties", counter_party=MARKUP, name=FORMULA)
    market.account("@Q_ODD", MARKUP)
    market.add("security", counter_party=MARKUP, form="cash", amount=1_111, valid_from=market.first)
    market.prices(HUB, 40 + pl.col("day").dt.day(), 42 + pl.col("day").dt.day())
    market.meter("load", "Q_RETAIL", 10)
    market.meter("load", "Q_SPOT", 3)
    market.meter("generation", "Q_GENCO", 15)
    market.trade("Q_GENCO", "Q_RETAIL", 20)
    market.award("@Q_ODD", "energy_bid", 5)
    return market


def hedge_file(seller, buyer):
    """15 MW from nine days before the run until two days after it."""
    deal = Market()
    deal.trade(seller, buyer, 15, days=[ago(days) for days in range(-2, 10)])
    return to_csv(FEEDS["trades"], deal.feeds["trades"])


class Clock:
    """Starts at 09:00 in Texas on the day of the run."""

    def __init__(self):
        self.now = datetime(DAY.year, DAY.month, DAY.day, 14, tzinfo=UTC)

    def __call__(self):
        return self.now


def _seen(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def text_of(response):
    """What a reader sees of a page."""
    return _seen(response.text)


def refusal_of(response):
    """The status, and the refusal's own words: a form's labels and hints would match too much."""
    assert response.status_code >= 400, text_of(response)
    if "json" in response.headers["content-type"]:
        return response.status_code, response.json()["error"]
    banner = re.search(r'<div class="banner error".*?>(.*?)</div>', response.text, re.S)
    said = banner or re.search(r'<p class="prose">(.*?)</p>', response.text, re.S)
    assert said, text_of(response)
    return response.status_code, _seen(said[1])


class Person(TestClient):
    def open(self, path, **query):
        return self.get(path, params=query)

    def read(self, path, **query):
        response = self.open(path, **query)
        assert response.status_code == 200, text_of(response)
        assert response.url.path != "/login"
        return text_of(response)

    def csrf(self):
        page = self.get("/account")
        return re.search(r'name="csrf" value="(\w+)"', page.text)[1]

    def send_form(self, path, files=None, **fields):
        fields = {k: v if isinstance(v, list) else str(v) for k, v in fields.items()}
        return self.post(path, data={"csrf": self.csrf(), **fields}, files=files)

    def do(self, path, **fields):
        response = self.send_form(path, **fields)
        assert response.status_code == 200, text_of(response)
        return response

    def refused(self, path, status=400, **fields):
        code, words = refusal_of(self.send_form(path, **fields))
        assert code == status, words
        return words

    def start(self, path, **fields):
        """The job that a form starts, once the desk has done what it can of it."""
        return self.wait_for(self.do(path, **fields).url.params["reference"])

    def wait_for(self, reference):
        self.app.state.desk.worker.work_off()
        return self.app.state.desk.jobs.find(reference)

    def upload(self, files, **options):
        sent = [("files", one) for one in (files.items() if isinstance(files, dict) else files)]
        return self.start("/data/upload", files=sent, reason="A delivery", **options)

    def agree(self, job, how="confirm"):
        return self.start(f"/job/{how}", reference=job.reference, seen=job.seen)

    def see(self, job):
        return self.read("/job", reference=job.reference)

    def request_override(self, party="RETAIL", **changed):
        terms = {"figure": "tpea", "amount": "250,000", "first": ago(1), "last": DAY}
        form = terms | {"basis": "A hedge not yet reported"} | changed
        return self.do("/overrides/new", party=party, **form).url.params["reference"]

    def issue_call(self, party="RETAIL", revision=1):
        return self.do("/calls/new", party=party, day=DAY, revision=revision).url.params[
            "reference"
        ]


class Office:
    def __init__(self, workspace):
        self.workspace, self.clock = workspace, Clock()
        self.app = create_app(workspace, self.clock)
        self.desk = self.app.state.desk

    def stranger(self):
        return Person(self.app)

    def hire(self, name, role="analyst", party=None):
        """A new user, logged in."""
        self.desk.users.add(name, role, party, by="test")
        session = self.desk.logins.follow_link(
            self.desk.logins.new_link(name, "test"), "", PASSWORD
        )
        person = self.stranger()
        person.cookies.set(self.desk.cookie, session, domain="testserver.local")
        return person

    def log_in(self, name):
        """A user who was hired before the workspace was copied."""
        person = self.stranger()
        session = self.desk.logins.log_in(name, PASSWORD, "test")
        person.cookies.set(self.desk.cookie, session, domain="testserver.local")
        return person

    def figures(self, party, day=DAY):
        return self.workspace.show(day, party=party).row(0, named=True)

    def actions(self):
        return [(entry.user, entry.action) for entry in self.desk.database.trail()][::-1]

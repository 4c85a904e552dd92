"""The backtest's page. On April 8, SPOT's M1 is 13, so its window is April 1 to 20.

That holds the Initial Statements from its first day, March 28, through April 14: 288 MWh a day at
$40 plus the day of the month, or 288 × (18 × 40 + 118 + 105) = 271,584.
"""

import csv
import html
import io
import json
import re
import zipfile
from decimal import Decimal

import pytest

from desk.support import Office, refusal_of
from markets import DAY, ago

pytestmark = pytest.mark.slow

ASKED = {"from": ago(9), "to": ago(9)}


@pytest.fixture
def vic(office):
    return office.hire("vic", "viewer", "SPOT")


def test_the_form_opens_on_the_published_days_and_calculates_nothing(ann):
    page = ann.open("/backtest")
    assert re.findall(r'type="date" name="\w+" value="(.*?)"', page.text) == [str(ago(2)), str(DAY)]
    assert "data-chart" not in page.text
    assert "Give the first and the last day" in refusal_of(ann.open("/backtest", to=DAY))[1]
    status, words = refusal_of(ann.open("/backtest", **{"from": DAY, "to": ago(1)}))
    assert status == 400 and "is before the first" in words


def test_the_chart_shades_from_tpea_up_to_what_was_invoiced(ann):
    lean = {"name": ["rtlfp", "rtlcu"], "value": ["100%", "100%"]}
    page = ann.open("/backtest", party="SPOT", **{"from": ago(19), "to": ago(9)}, **lean)
    chart = json.loads(html.unescape(re.search("data-chart='(.*?)'", page.text)[1]))
    values = {one["column"]: list(map(Decimal, one["values"])) for one in chart["series"]}
    assert values["invoiced"][-1] == 271_584
    # On March 29 only one day is known, and many more are then invoiced.
    assert values["met"][0] == values["tpea"][0] < values["invoiced"][0]
    assert values["uncovered"][0] == values["invoiced"][0] - values["tpea"][0]


def test_a_viewer_downloads_only_its_own_backtest(vic):
    text = vic.open("/backtest", **ASKED, format="csv").content.decode("utf-8-sig")
    rows = csv.DictReader(io.StringIO(text))
    assert [(row["counter_party"], row["invoiced"]) for row in rows] == [("SPOT", "271584.00")]
    book = zipfile.ZipFile(io.BytesIO(vic.open("/backtest", **ASKED, format="xlsx").content))
    words = " ".join(book.read(name).decode() for name in book.namelist())
    assert "SPOT" in words and not re.search("RETAIL|GENCO|[Mm]arket", words)


def test_days_that_cannot_be_tested_yet_say_why(ann):
    page = ann.read("/backtest", **{"from": DAY, "to": DAY})
    assert "No day of 2024-04-17 can be tested" in page and "after the last" in page


def test_an_empty_workspace_has_nothing_to_test(empty_workspace):
    ann = Office(empty_workspace).hire("ann")
    assert "Nothing is published yet" in ann.read("/backtest")
    assert ann.read("/backtest") == ann.read("/what-if")

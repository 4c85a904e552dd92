"""No remedy that the desk shows ends at the command line. A new message joins by itself."""

import ast
import json
import re
import tomllib
from pathlib import Path

import pytest

from ercot_credit.desk.remedies import for_the_desk

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "pipelines" / "ercot_credit"
COMMAND = re.compile(r"ercot-credit (?!knows|reads|than)[a-z]|(?<![\w-])--[a-z]")
# What these say reaches only the command line or Airflow.
NOT_ON_THE_DESK = re.compile(r"fetch|settl|backup|replaying|unrepeated|inbox|outlook/readings")
# Pieces of messages that are tried whole below, and one for a waiver that the desk never sends.
PIECES = re.compile(r"--waive 1|in spite of this: 1|with 1 FILE|Waiving 1 needs")


def texts_in(path):
    """Each string, with 1 in the place of what an f-string fills in. Docstrings are left out."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    inner = [n.value for n in nodes if isinstance(n, ast.Expr)]
    inner += [part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values]
    for node in set(nodes) - set(inner):
        if isinstance(node, ast.Constant | ast.JoinedStr):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(p.value) if isinstance(p, ast.Constant) else "1" for p in parts)
            yield text.replace("{}", "1")


def test_no_message_of_the_gate_the_store_or_the_readers_is_left_naming_a_command():
    texts = [json.loads(p.read_text())["meta"]["way_out"] for p in ROOT.glob("expectations/*.json")]
    texts.append(str(tomllib.loads((SOURCE / "rulebook/rule_sets.toml").read_text("utf-8"))))
    for floor in (
        "quality",
        "store",
        "reading",
        "publication",
        "rulebook",
        "operations",
        "outlook",
    ):
        for path in (SOURCE / floor).rglob("*.py"):
            if not NOT_ON_THE_DESK.search(str(path.relative_to(SOURCE))):
                texts += texts_in(path)
    commands = [text for text in texts if COMMAND.search(text) and not PIECES.search(text)]
    assert len(commands) > 30
    left = [text for text in commands if COMMAND.search(for_the_desk(text))]
    assert left == []


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            "Ingest the missing prices, or get them with `ercot-credit fetch DAY`. If not",
            "Upload the missing prices. If not",
        ),
        (
            "`ercot-credit withdraw 12 --reason TEXT` if so",
            '<a href="/data/withdraw?load=12">withdraw load 12</a> if so',
        ),
        (
            '`ercot-credit params set m2 0.5 --from 2024-04-01 --reason "x"`',
            '<a href="/parameters/new?name=m2&amp;value=0.5&amp;first=2024-04-01">'
            "Propose m2 = 0.5 from 2024-04-01</a>",
        ),
        (
            'To publish in spite of this: --waive missing_day --reason "..."',
            "An approver can waive that on the blocked day’s page.",
        ),
        (
            "in one call, with `ercot-credit ingest FILE FILE --again`",
            'in one call, with “Count stored files again” ticked on <a href="/data/upload">'
            "the Upload page</a>",
        ),
        (
            "If they are prices, pass --feed rt_prices or --feed dam_prices",
            "If they are prices, choose the feed rt_prices or the feed dam_prices",
        ),
        (
            "Ingest the file again with --awarded DAY.",
            "Upload the file again with its “Day of award”.",
        ),
        ("<b>ingest.csv line 2: `<i>`", "&lt;b&gt;ingest.csv line 2: <code>&lt;i&gt;</code>"),
    ],
)
def test_a_command_becomes_a_link_and_other_words_stay_text(message, shown):
    assert for_the_desk(message) == shown

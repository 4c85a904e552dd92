"""What holds for the project as a whole: its examples, its links and its layers."""

import ast
import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest

import ercot_credit

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "pipelines"
WITH_EXAMPLES = [
    ".".join(path.relative_to(SOURCE).with_suffix("").parts)
    for path in sorted(SOURCE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_hold(module):
    failed, tried = doctest.testmod(import_module(module))
    assert (failed, bool(tried)) == (0, True)


def test_every_exported_name_can_be_imported():
    assert [name for name in ercot_credit.__all__ if not hasattr(ercot_credit, name)] == []


def test_the_dags_call_only_the_public_api():
    imported = [
        name
        for path in ROOT.glob("dags/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in [getattr(node, "module", None) or node.names[0].name]
    ]
    assert "ercot_credit" in imported
    assert [name for name in imported if name.startswith("ercot_credit.")] == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


def test_every_link_in_the_manual_leads_somewhere():
    links = [
        (page.name, page.parent / path if path else page, anchor)
        for page in PAGES
        for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8"))
    ]
    assert len(links) > 50
    broken = [
        (name, target.name, anchor)
        for name, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []

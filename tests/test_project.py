"""What holds for the project as a whole: its examples, its links and its layers."""

import ast
import doctest
import inspect
import re
import sys
import tomllib
from collections import Counter
from functools import cache
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path
from threading import Thread

import pytest

import ercot_credit
from ercot_credit.lazy import deferred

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
    assert "Workspace" in ercot_credit.__all__
    assert [name for name in ercot_credit.__all__ if not hasattr(ercot_credit, name)] == []


def test_a_program_can_read_the_signature_of_all_that_is_exported():
    """It fails on an annotation whose name is imported only for the type checker."""
    exported = [getattr(ercot_credit, name) for name in ercot_credit.__all__]
    members = [one for kind in exported if isinstance(kind, type) for one in vars(kind).values()]
    functions = [one for one in (*exported, *members) if inspect.isfunction(one)]
    assert len(list(map(inspect.signature, functions))) > 100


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


def test_make_check_runs_some_test_of_every_folder(folders_with_a_quick_test):
    folders = {path.parent for path in ROOT.glob("tests/**/test_*.py")}
    assert len(folders) > 15
    assert folders - folders_with_a_quick_test == set(), "every test there is marked slow"


@cache
def every_node():
    trees = {path: ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}
    return [(path, node) for path, tree in trees.items() for node in ast.walk(tree)]


def nodes_of_the_source(*kinds):
    found = [(path, node) for path, node in every_node() if isinstance(node, kinds)]
    assert found
    return found


def test_no_two_public_classes_share_a_name():
    names = Counter(node.name for _, node in nodes_of_the_source(ast.ClassDef))
    assert [name for name, times in names.items() if times > 1 and name[0] != "_"] == []


def test_imports_are_put_off_by_the_lazy_module_and_not_inside_functions():
    inside = {
        path.name
        for path, function in nodes_of_the_source(ast.FunctionDef, ast.AsyncFunctionDef)
        if any(isinstance(node, ast.Import | ast.ImportFrom) for node in ast.walk(function))
    }
    assert inside == {"quick_import.py"}


def test_every_library_that_the_source_imports_is_declared():
    modules = {
        (getattr(node, "module", None) or node.names[0].name).partition(".")[0]
        for _, node in nodes_of_the_source(ast.Import, ast.ImportFrom)
    }
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    homes = packages_distributions()
    libraries = modules - sys.stdlib_module_names - {"ercot_credit"}
    assert {homes[module][0].lower().replace("_", "-") for module in libraries} <= declared


def test_a_deferred_module_is_imported_at_first_use_and_other_threads_import_as_usual(monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    meanwhile = []
    other = Thread(target=lambda: meanwhile.append(eval("__import__('re', globals())", {})))
    with deferred():
        import colorsys

        other.start()
        other.join()
    assert (meanwhile, "colorsys" in sys.modules) == ([re], False)
    assert colorsys.rgb_to_hsv(0, 0, 1) == (2 / 3, 1, 1)
    assert "colorsys" in sys.modules

"""The manual's two promises: a first figure on one page, and every remedy on another."""

import inspect
import os
import re
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from ercot_credit import BlockedError, Notice

ROOT = Path(__file__).parents[1]
RUNBOOK = (ROOT / "docs" / "daily-work" / "runbook.md").read_text("utf-8")
DAY = date(2024, 4, 17)
notices = inspect.getmodule(Notice)


def every_subject():
    blocked = BlockedError("", SimpleNamespace(blocking=[SimpleNamespace(days=[DAY])]))
    rejected = SimpleNamespace(reason="", moved_to="")
    told = [
        notices.failure_notice(blocked, ""),
        notices.failure_notice(OSError(), ""),
        notices.late_notice(DAY, datetime.now(UTC), []),
        *notices.inbox_notices(SimpleNamespace(rejected=[rejected], overlaps=[""], warnings=[""])),
    ]
    quiet = {"publication": 1, "days": [str(DAY)], "text": ""}
    causes = {"new_calls": 0, "ended_calls": 0, "repaired": 0, "doubtful": 0}
    published = [notices.summarise([quiet | causes | {cause: 1}]) for cause in causes]
    # A new kind of notice needs a sample above, and then an entry in the runbook.
    assert len(re.findall(r"(?<!def )\b_subject\(", inspect.getsource(notices))) == len(told) + 1
    return [notice.subject for notice in told] + [one["subject"] for one in published]


def test_the_runbook_has_an_entry_for_every_notice():
    subjects = [
        subject.removeprefix("[ercot-credit] ").replace(str(DAY), "DAY")
        for subject in every_subject()
    ]
    assert [subject for subject in subjects if f"\n| {subject}" not in RUNBOOK] == []


def test_the_runbook_has_a_remedy_for_every_check():
    checks = [path.stem for path in ROOT.glob("expectations/*.json")]
    first_cells = " ".join(re.findall(r"^\|([^|]+)\|", RUNBOOK, re.M))
    assert checks
    assert [name for name in checks if f"`{name}`" not in first_cells] == []


@pytest.mark.slow
def test_the_first_figure_is_the_one_that_its_page_gives(tmp_path):
    page = (ROOT / "docs" / "getting-started" / "first-figure.md").read_text("utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).partition("pip install .\n")[2]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"a TPE of \$([\d,]+\.\d\d)", page)[1] in done.stdout

"""Waivers, the identities, and suites that credit staff have changed."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest
from polars import col, when

from ercot_credit import BlockedError, InputError
from ercot_credit.quality import Findings, Verdict, check_names, check_waivers, judge, plausibility
from ercot_credit.resources import bundled
from markets import DAY, ago, retail_market

MANUAL = (Path(__file__).parents[2] / "docs" / "reference" / "gate.md").read_text("utf-8")


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """RETAIL's meter lacks an hour, and nothing else is wrong."""
    market = retail_market()
    market.take("load", day=ago(2), hour_ending=24)
    return market.workspace(tmp_path_factory.mktemp("suites") / "workspace")


@pytest.fixture(scope="module")
def draft(workspace):
    return workspace.compute(DAY)


def named(verdict, name):
    return next(check for check in verdict.checks if check.name == name)


def shipped(name):
    return json.loads((bundled("expectations") / f"{name}.json").read_bytes())


def test_a_waiver_lets_one_check_through_marks_the_figure_and_stands_on_the_record(
    workspace, draft
):
    with pytest.raises(BlockedError, match="--waive partial_meter"):
        workspace.check(draft, {"missing_day": "another check"})
    assert workspace.published_days() == []

    workspace.run(DAY, waivers={"partial_meter": "The meter was down"})
    estimated = workspace.show(DAY).filter(col("flags").str.contains("estimated"))
    assert estimated["counter_party"].to_list() == ["RETAIL"]
    assert workspace.manifest(DAY)["waivers"] == {"partial_meter": "The meter was down"}
    with pytest.raises(BlockedError, match="partial_meter blocks"):
        workspace.check(draft)


@pytest.mark.parametrize(
    ("waivers", "said"),
    [
        ({"identities": "please"}, "cannot be waived"),
        ({"mising_day": "late"}, "Did you mean missing_day"),
        ({"all": "late"}, "Choose no_data, missing_day"),
        ({"missing_day": " "}, "needs a reason"),
    ],
)
def test_a_waiver_needs_a_check_that_can_be_waived_and_a_reason(draft, waivers, said):
    with pytest.raises(InputError, match=said):
        judge(draft.findings, waivers)


def test_findings_and_verdicts_survive_the_journey_between_tasks(draft, tmp_path):
    draft.findings.save(tmp_path)
    verdict = judge(Findings.load(tmp_path))
    assert [check.name for check in verdict.blocking] == ["partial_meter"]
    [row] = verdict.blocking[0].rows
    assert (row["day"], row["account"], row["absent_intervals"]) == ("2024-04-15", "RETAIL", 4)
    assert Verdict.from_json(json.loads(json.dumps(verdict.to_json()))) == verdict


def identities(draft, figures):
    frame = plausibility.identities(replace(draft.grounds, figures=figures))
    findings = replace(draft.findings, frames={**draft.findings.frames, "identities": frame})
    return named(judge(findings), "identities")


def test_figures_that_are_a_cent_out_negative_absent_or_doubled_break_the_identities(draft):
    rows, is_retail = draft.figures, col("counter_party") == "RETAIL"
    below = {name: Decimal("-0.01") for name in ("mce", "imce", "shortfall", "acld", "aclc")}
    retail = rows.filter(is_retail).with_columns(col("tpe") + Decimal("0.01"), **below)
    genco = rows.filter(counter_party="GENCO").with_columns(tpes=when(False).then("tpes"))
    check = identities(draft, pl.concat([retail, genco, genco], how="vertical_relaxed"))
    assert sorted(message.replace(" on 2024-04-17", "") for message in check.messages) == sorted(
        [
            "GENCO has 2 rows of figures, not 1",
            "TRADER has 0 rows of figures, not 1",
            "tpe, tpea or tpes of GENCO is empty",
            "tpe, tpea or tpes of TRADER is empty",
            "tpe of RETAIL differs from tpea + tpes by 0.01",
            *(f"{name} of RETAIL is -0.01" for name in below),
        ]
    )


def test_empty_evidence_does_not_pass(draft):
    """Great Expectations itself passes an empty frame."""
    frames = {name: frame.clear() for name, frame in draft.findings.frames.items()}
    verdict = judge(replace(draft.findings, frames=frames))
    assert [check.name for check in verdict.blocking] == ["no_data", "identities"]


def test_staff_can_change_a_threshold_or_a_severity_and_add_a_check(draft, tmp_path):
    tolerant, strict = shipped("partial_meter"), shipped("price_range")
    tolerant["expectations"][0]["kwargs"]["max_value"] = 4
    strict["expectations"][0]["kwargs"]["min_value"] = 42
    strict["meta"]["severity"] = "block"
    example = json.loads(re.search(r"```json(.*?)```", MANUAL, re.S)[1])
    example["expectations"][0]["kwargs"]["max_value"] = 500_000
    for name, suite in (("partial_meter", tolerant), ("price_range", strict), ("large", example)):
        # As Notepad saves it.
        (tmp_path / f"{name}.json").write_text(json.dumps(suite), encoding="utf-8-sig")
    verdict = judge(draft.findings, {}, tmp_path)
    assert [check.name for check in verdict.blocking] == ["price_range"]
    assert verdict.blocking[0].messages == ["rt_prices has 41 at HB_NORTH on 2024-04-01"]
    assert [message[:13] for message in named(verdict, "large").messages] == ["tpe of RETAIL"]
    check_waivers({"large": "Known"}, tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("no_data", '"block"', "block", r"line \d+ is not valid JSON"),
        ("no_data", '"block"', '"stop"', 'must be "block" or "warn"'),
        ("no_data", '"expectations"', '"expectation"', "would pass anything"),
        ("no_data", '"column": "without_data"', '"column": "typo"', "cannot be run.*typo"),
        ("no_data", "expect_table_row", "expect_tabel_row", "cannot be run.*expect_tabel_row"),
        ("no_data", '"min_value"', '"minimum"', "cannot be run.*minimum"),
        ("no_data", '"check": "no_data"', '"evidence": "nothing"', "meta.evidence must be one of"),
        ("identities", '"block"', '"warn"', "cannot be changed"),
    ],
)
def test_a_slip_in_a_suite_stops_the_run_and_names_the_file(draft, tmp_path, name, old, new, said):
    text = json.dumps(shipped(name), indent=2)
    assert old in text
    (tmp_path / f"{name}.json").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=f"{name}.json.*{said}"):
        judge(draft.findings, {}, tmp_path)


def test_every_suite_is_run_and_is_in_the_manual():
    assert sorted(path.stem for path in bundled("expectations").iterdir()) == sorted(check_names())
    assert all(f"| `{name}` |" in MANUAL for name in check_names())


@pytest.mark.slow
def test_judging_is_silent_and_leaves_the_deferred_libraries_whole(draft, tmp_path):
    draft.findings.save(tmp_path)
    script = """
import os, pathlib, sys
from ercot_credit.quality import Findings, judge
assert "great_expectations" not in sys.modules
assert not judge(Findings.load(pathlib.Path(sys.argv[1]))).passed
assert os.environ["GX_ANALYTICS_ENABLED"] == "false"
assert not {"altair", "scipy.stats"} & sys.modules.keys()
from great_expectations.expectations.core.expect_column_kl_divergence_to_be_less_than import stats
assert stats.entropy([1]) == 0
import scipy.stats
assert scipy.stats.entropy is stats.entropy
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.slow
def test_great_expectations_runs_every_suite_without_the_packages_that_we_stand_in_for(
    draft, tmp_path
):
    """If a new release needs one, take it out of `quick_import.UNUSED`."""
    draft.findings.save(tmp_path)
    # As a workspace's own, a suite runs even on a frame that has nothing to fail.
    shutil.copytree(bundled("expectations"), tmp_path / "own")
    script = """
import pathlib, sys
from ercot_credit.quality import Findings, judge
from ercot_credit.quality.quick_import import UNUSED
folder = pathlib.Path(sys.argv[1])
judge(Findings.load(folder), suites=folder / "own")
print("great_expectations" in sys.modules, *(name for name in UNUSED if name in sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True\n", "")

import sqlite3
from decimal import Decimal

import pytest

from ercot_credit import CreditError, InputError
from ercot_credit.desk import wording
from ercot_credit.desk.records import database as module
from ercot_credit.desk.records.database import DeskDatabase


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE audit SET user = 'someone else'",
        "DELETE FROM audit",
        "REPLACE INTO audit (id, at, user, action, detail) VALUES (1, '', '', '', '')",
    ],
)
def test_the_audit_trail_only_grows(tmp_path, sql):
    database = DeskDatabase(tmp_path)
    database.log("ann", "Commented")
    with pytest.raises(sqlite3.IntegrityError, match="never changed"), database.writing() as change:
        change.run(sql)
    assert [entry.user for entry in database.trail()] == ["ann"]


def test_a_change_that_fails_leaves_no_audit_entry(tmp_path):
    database = DeskDatabase(tmp_path)
    with pytest.raises(InputError, match="refused"), database.writing() as change:
        change.audit("ann", "Commented")
        raise InputError("refused")
    assert database.trail() == []


def test_an_older_file_is_migrated_and_a_newer_one_is_refused(tmp_path, monkeypatch):
    DeskDatabase(tmp_path).log("ann", "Commented")
    known = len(module.MIGRATIONS)
    with monkeypatch.context() as later:
        later.setattr(module, "MIGRATIONS", [*module.MIGRATIONS, ["CREATE TABLE more (x)"]])
        with DeskDatabase(tmp_path).reading() as records:
            assert records.run("SELECT count(*) FROM more").fetchone()[0] == 0
        assert len(DeskDatabase(tmp_path).trail()) == 1
    with pytest.raises(CreditError, match=f"has version {known + 1}.*knows only {known}"):
        DeskDatabase(tmp_path)


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    database = DeskDatabase(tmp_path)
    monkeypatch.setattr(module, "MIGRATIONS", [*module.MIGRATIONS, ["CREATE TABLE more (x)", "?"]])
    with pytest.raises(CreditError, match=r'near "\?": syntax error'):
        DeskDatabase(tmp_path)
    with database.reading() as records:
        assert not records.run("SELECT 1 FROM sqlite_master WHERE name = 'more'").fetchone()


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "desk.sqlite").write_text("not a database" * 100)
    with pytest.raises(CreditError, match=r"desk\.sqlite cannot be used.*backup"):
        DeskDatabase(tmp_path)


def test_only_its_owner_can_read_the_file(tmp_path):
    assert DeskDatabase(tmp_path).path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("typed", ["2500000.5", "2,500,000.50", " $2,500,000.5 "])
def test_an_amount_is_read_as_people_type_it(typed):
    assert wording.read_amount(typed) == Decimal("2500000.50")


@pytest.mark.parametrize(
    "typed", ["", "-5", "2.500", "2,50", "1.000,00", "1e6", "2m", "NaN", "9" * 13]
)
def test_an_unclear_amount_is_refused(typed):
    with pytest.raises(InputError, match="Write it like"):
        wording.read_amount(typed)


@pytest.mark.parametrize(
    ("amount", "written"),
    [
        ("0", "$0"),
        ("0.04", "$0.04"),
        ("999.4", "$999"),
        ("999.5", "$1.00K"),
        ("999500", "$1.00M"),
        ("-12345678", "−$12.3M"),
        ("3005000000", "$3.01B"),
    ],
)
def test_a_short_amount_keeps_three_figures(amount, written):
    assert wording.compact(Decimal(amount)) == written


def test_utilisation_reads_100_percent_only_when_all_is_used():
    assert [wording.percent(Decimal(ratio)) for ratio in ("0.9999", "1")] == ["99%", "100%"]

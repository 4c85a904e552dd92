import csv
import io
import json
import re
import shutil
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from ercot_credit.cli.main import COMMANDS, main
from markets import DAY, ago, retail_market

HOSTILE = "=1+1"


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    market = retail_market()
    market.party(HOSTILE, account="ODD")
    workspace = market.workspace(tmp_path_factory.mktemp("cli") / "workspace")
    workspace.backfill(ago(1), DAY, reason="first")
    return workspace.path


@pytest.fixture
def credit(published, tmp_path):
    home = shutil.copytree(published, tmp_path / "workspace")

    def run(line, *more, code=0):
        result = CliRunner().invoke(
            main,
            [*line.split(), *more],
            env={"ERCOT_CREDIT_HOME": str(home)},
            catch_exceptions=False,
        )
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.mark.parametrize(
    "line",
    [
        "show",
        "show 2024-04-16 --to 2024-04-17 --party retail",
        "status",
        "params show",
        "params show --settlement",
        "revisions",
        "explain RETAIL --accounts",
        "explain GENCO --since 2024-04-16",
    ],
)
def test_output_fits_100_columns(credit, line):
    lines = credit(line).stdout.splitlines()
    assert len(lines) >= 3
    assert max(map(len, lines)) <= 100


def test_explain_opens_what_binds_and_folds_the_rest_unless_all_is_asked_for(credit):
    short, whole = credit("explain RETAIL"), credit("explain RETAIL --all").stdout
    folded = re.findall(r"^ *(▸ )?(\w+): .*\(folded\)", short.stdout, re.M)
    assert ("", "mce") in folded and not any(mark for mark, _ in folded)
    assert "--all" in short.stderr and "(folded)" not in whole
    assert "mce_load:" in whole and "mce_load:" not in short.stdout
    assert re.search(r"2024-04-1\d rtl", short.stdout)
    # No comma parts two amounts, and no line only repeats its value or adds up zeros.
    assert "max(0; " in whole and not re.search(r"= .*\d, ▸?-?\d[\d,]*\.", whole)
    assert not re.search(r"^ *= [^a-z1-9]*$", whole, re.M)


def test_csv_has_the_promised_columns_and_keeps_a_name_as_text(credit):
    header, *rows = csv.reader(io.StringIO(credit("show --format csv").stdout))
    assert ",".join(header) == (
        "day,counter_party,rules,tpe,tpea,tpes,mce,imce,rtqqnet,dartnet,mce_load,mce_net,"
        "mce_generation,mce_dam,eal_q,eal_t,eal_a,rtle,rtlf,dale,rtlcns,urta,out,iel,fce,ia,pul,"
        "security,remainder,shortfall,acld,aclc,utilisation,flags"
    )
    assert [row[1] for row in rows] == [f"'{HOSTILE}", "GENCO", "RETAIL", "TRADER"]
    # A trader with no activity: IMCE is 5,000 × 50 × 9%, beside the Independent Amount.
    assert rows[0][3:6] == ["222500.00", "22500.00", "200000.00"]
    assert rows[0][-7:] == ["", "", "", "", "", "", "no_security"]


def test_json_keeps_money_as_text(credit):
    (row,) = json.loads(credit("show --format json --party", HOSTILE).stdout)
    assert (row["counter_party"], row["tpe"], row["security"]) == (HOSTILE, "222500.00", None)


def test_the_table_puts_the_worst_first(credit):
    credit("params set ia_other 600000 --from 2024-04-01 --reason test")
    credit("run 2024-04-17")
    rows = credit("show --flagged").stdout.splitlines()[3:-1]
    shortfalls = [float(row.split()[4].replace(",", "")) for row in rows if "call" in row]
    assert len(shortfalls) == 2
    assert shortfalls == sorted(shortfalls, reverse=True)
    assert [row.split()[0] for row in rows[2:]] == [HOSTILE, "GENCO"]


@pytest.mark.slow
def test_a_parameter_change_warns_and_is_restated(credit):
    done = credit("params set ia_other $600,000 --from 2024-04-17 --reason test")
    assert "Now stale: 2024-04-17." in done.stdout
    assert "first of a month" in done.stderr
    assert "stale" in credit("show").stderr
    assert "Would publish 1 day" in credit("backfill --stale --dry-run").stdout
    told = credit("backfill --stale --reason test").stdout
    assert all(text in told for text in ("4 counter-parties", "400,000.00", "Calls that appear"))
    credit("params set ia_other 200000 --from 2024-04-17 --reason undo")
    assert "Calls that vanish" in credit("backfill --stale --reason undo").stdout
    assert "undo" in credit("params history").stdout
    first, last = (credit(f"show --format csv --revision {n}").stdout for n in (1, 3))
    assert first == last != credit("show --format csv --revision 2").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show 2024-13-01", "is not a day"),
        ("show 2024-04-01", "is not published. Published: 2024-04-16 to 2024-04-17"),
        ("show --revision 2", "no revision 2"),
        ("show 2024-04-17 --to 2024-04-16", "before the first"),
        ("explain NOBODY", "No counter-party"),
        ("explain RETAIL 2024-04-16 --since 2024-04-17", "must be the earlier"),
        ("backfill 2024-04-16 --reason x", "FROM and TO"),
        ("backfill 2024-04-16 2024-04-17", "--reason"),
        ("run 2024-04-17 --waive unpriced", "needs a reason"),
        ("params set btfc 1 --from 2024-04-01 --reason x", "Did you mean btcf"),
        ("params set btcf 80 --from 2024-04-01 --reason x", "Did you mean 80%"),
        ("params set m2 -1 --from 2024-04-01 --reason x", "is outside"),
        ("show --workspace nowhere", "is not a workspace"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(credit, line, message):
    assert message in credit(line, code=2).stderr


@pytest.mark.parametrize(
    ("line", "shown", "spared"),
    [("--help", "Commands:", {"polars"}), ("show", "RETAIL", set())],
)
def test_help_and_show_leave_the_slow_libraries_alone(published, line, shown, spared):
    script = (
        "import sys; from ercot_credit.cli.main import main\n"
        "main(sys.argv[1:], standalone_mode=False); print(*sys.modules, file=sys.stderr)"
    )
    command = [sys.executable, "-c", script, "--workspace", str(published), line]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = set(done.stderr.split())
    assert shown in done.stdout
    assert "ercot_credit.cli.main" in loaded
    assert not loaded & {"duckdb", "great_expectations", "pandas", "airflow", "fastapi", *spared}


def test_every_command_is_named_in_the_manual(request):
    manual = (request.config.rootpath / "docs" / "reference" / "commands.md").read_text("utf-8")
    assert [name for name in COMMANDS if f"`{name}`" not in manual] == []


def test_help_describes_every_command_and_option():
    """The manual leaves these to `--help`. A list of choices speaks for itself."""

    def undescribed(command, path):
        if not command.help:
            yield path
        for option in command.params:
            is_shown = isinstance(option, click.Option) and not option.hidden
            if is_shown and not (option.help or isinstance(option.type, click.Choice)):
                yield f"{path} {option.opts[0]}"
        if isinstance(command, click.Group):
            for name in command.list_commands(None):
                yield from undescribed(command.get_command(None, name), f"{path} {name}")

    assert list(undescribed(main, "ercot-credit")) == []


def test_a_run_for_a_wrong_day_is_told_briefly_and_can_be_dismissed(credit):
    quiet = credit("status").stdout
    assert "no_data" in credit("run 2025-04-17", code=3).output
    told = credit("status").stdout.removeprefix(quiet).splitlines()
    assert told[0].startswith("Blocked: 2025-04-17, by no_data")
    assert len(told) <= 6
    credit("dismiss 2025-04-17")
    assert credit("status").stdout == quiet
    assert "is not blocked" in credit("dismiss 2025-04-17", code=2).stderr


def test_a_range_is_declared_empty_around_the_days_that_have_rows(credit):
    rows = credit("export trades").stdout
    done = credit("ingest --empty trades --day 2024-04-16 --to 2024-04-19")
    assert "Skipped trades of 2024-04-16: it has rows" in done.stderr
    assert "in 3 loads" in done.stdout
    assert credit("export trades").stdout == rows
    assert "This starts as_awards" in credit("ingest --empty as_awards --day 2024-04-17").stderr


def test_new_collateral_shows_its_effect_and_a_misspelt_owner_is_named(credit, tmp_path):
    path = tmp_path / "security.csv"
    header = "counter_party,form,amount,valid_from\n"
    path.write_text(f"{header}TRADER,cash,1,2024-04-17\nRETIAL,cash,5,2024-04-17\n")
    warned = credit("ingest", str(path)).stderr
    assert "names RETIAL, which is not in counter_parties. Did you mean RETAIL?" in warned
    assert "Same TPE, other shortfall" in credit("backfill --stale --dry-run").stdout

"""ERCOT's figures and statements beside ours. The figures of SPOT are worked out in conftest."""

import csv
import json
from decimal import Decimal

import pytest

from ercot_credit import InputError
from markets import DAY, HUB, ZONE, ago
from oracle import Market, expected_rows
from oracle.generator import write_feeds

OURS = {
    "tpe": 1_275_200,
    "tpea": 1_075_200,
    "tpes": 200_000,
    "mce": 192_000,
    "eal_q": 1_075_200,
    "rtle": 576_000,
    "rtlf": 443_520,
    "dale": 0,
    "rtlcns": 211_200,
    "urta": 345_600,
    "out": 153_600,
    "oia": 153_600,
    "ia": 200_000,
    "remainder": 1_800_000,
}
ABOVE_EAL = ("tpe", "tpea", "eal_q")


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "ercot.csv").write_bytes(text.encode(encoding))
        return tmp_path / "ercot.csv"

    return write


@pytest.fixture
def altered(steady, file):
    def reconcile(tolerance=1, **changes):
        values = ",".join(str(value + changes.get(name, 0)) for name, value in OURS.items())
        text = f"day,counter_party,{','.join(OURS)}\n{DAY},SPOT,{values}\n"
        return steady.reconcile(file(text), tolerance)

    return reconcile


def causes(result):
    return dict(result.differences["figure", "cause"].rows())


def test_our_own_export_agrees(steady, command, file):
    export = command(steady, "show", ago(1), "--to", DAY, "--format", "csv").stdout
    result = steady.reconcile(file(export), 0)
    # Each of four rows has 30 figures, of which iel is empty.
    assert (result.agrees, result.compared, result.notes) == (True, 4 * 29, [])


@pytest.mark.slow
@pytest.mark.parametrize("part", ["rtle", "dale", "urta"])
def test_an_altered_part_is_named_for_every_figure_above_it(altered, part):
    result = altered(**dict.fromkeys((*ABOVE_EAL, part), 5_000))
    assert causes(result) == dict.fromkeys((*ABOVE_EAL, part), part)
    assert result.differences.row(0)[2:6] == ("tpe", 1_275_200, 1_280_200, 5_000)
    assert result.sentence.endswith(f"on 4 of 14 figures. That comes from {part}.")


@pytest.mark.slow
def test_the_deepest_part_is_named(altered):
    assert set(causes(altered(**dict.fromkeys((*ABOVE_EAL, "out", "oia"), 70))).values()) == {"oia"}


@pytest.mark.slow
def test_a_part_that_does_not_bind_is_not_blamed(altered):
    result = altered(rtlf=9_000, mce=9_000, ia=50, tpes=50, tpe=50, remainder=-50)
    expected = dict.fromkeys(("tpe", "tpes", "ia", "remainder"), "ia")
    assert causes(result) == expected | {"rtlf": "rtlf", "mce": "mce"}


@pytest.mark.slow
def test_a_part_that_comes_to_bind_is_blamed(altered):
    # An rtlf of 643,520 passes rtle by 67,520.
    assert causes(altered(rtlf=200_000, **dict.fromkeys(ABOVE_EAL, 67_520)))["tpe"] == "rtlf"


@pytest.mark.slow
def test_what_the_parts_leave_unexplained_is_said(altered):
    result = altered(dale=100, **dict.fromkeys(ABOVE_EAL, 400))
    (eal,) = result.differences.filter(figure="eal_q").to_dicts()
    assert eal["cause"] == causes(result)["tpe"] == "dale;eal_q"
    assert eal["detail"].startswith("Follows from dale, but for $300.00 that its parts do not")
    assert eal["detail"].endswith("add iel and ile to the file.")


@pytest.mark.slow
def test_the_tolerance_is_inclusive_and_small_parts_can_add_up_past_it(altered):
    assert altered(tolerance="100", dale=100, **dict.fromkeys(ABOVE_EAL, 100)).agrees
    result = altered(100, dale=60, urta=60, **dict.fromkeys(ABOVE_EAL, 120))
    assert causes(result) == dict.fromkeys(ABOVE_EAL, "dale;urta")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "part"), [("rtlfp", "rtlf"), ("ia_crr", "ia"), ("t4", "mce_dam")]
)
def test_another_calculation_with_one_parameter_altered(tangled, tmp_path, change, part):
    """ERCOT is played by the independent calculation."""
    workspace, folder, days = tangled
    value = {"rtlfp": "9", "ia_crr": "1", "t4": "400"}[change]
    theirs = expected_rows(Market(folder), "nodal-2026", *days, [(change, value, ago(99, days[0]))])
    result = workspace.reconcile(write_feeds({"theirs": theirs}, tmp_path / "in") / "theirs.csv")
    assert "tpe" in result.differences["figure"] and set(result.differences["cause"]) == {part}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "encoding", "party"),
    [
        (
            'Report\r\n\r\nBusiness Date,Counter-Party,TPE ($)\r\n4/17/2024,spot,"$1,275,300.00"',
            "utf-16",
            None,
        ),
        ("day;counter_party;tpe;mce\n2024-04-17;Spot Co;1275300,00;\n", "utf-8-sig", None),
        ("day,tpe\n2024-04-17,1275300\n", "utf-8", "spot"),
        (
            "day,party,figure,amount\n2024-04-17,SPOT,Total Potential Exposure,1275300",
            "utf-8",
            None,
        ),
    ],
)
def test_a_file_is_read_as_people_save_it(steady, file, text, encoding, party):
    (row,) = steady.reconcile(file(text, encoding), party=party).differences.to_dicts()
    assert (row["counter_party"], row["figure"], row["difference"]) == ("SPOT", "tpe", 100)
    assert row["detail"] == "To look deeper, add tpea and tpes to the file."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,counter_party,tpe\n2024-04-17,SPOT,n/a\n", "ercot.csv line 2: tpe 'n/a'"),
        ("day,counter_party,tpe\n2024-04-17,SPOT,1\n2024-04-17,spot,2\n", "line 3: .* line 2 has"),
        ("day,counter_party,tpe\n2024-04-17,SPOT,\n", "no figures to compare"),
        ("day,tpe\n2024-04-17,1\n", "does not say whose"),
        ("day,counter_party,tpe,rtlnsc\n2024-04-17,SPOT,1,1\n", "is like rtlcns"),
    ],
)
def test_a_doubtful_file_is_refused(steady, file, text, message):
    with pytest.raises(InputError, match=message):
        steady.reconcile(file(text))


def test_rows_without_our_figures_are_listed_and_are_no_agreement(steady, command, file):
    path = file(
        f"day,counter_party,tpe,region\n{DAY},SPOT,1275200,1\n{DAY},=WHO,1,1\n{ago(9)},SUN,1,1\n"
    )
    done = command(steady, "reconcile", path, "--format", "json")
    result = json.loads(done.stdout)
    assert not result["agrees"] and "'region'" in done.stderr
    assert [(row["line"], row["why"]) for row in result["unmatched"]] == [
        (4, "the day is not published"),
        (3, "it has no figures on that day"),
    ]


@pytest.mark.slow
def test_the_command_prints_the_part_and_refuses_mistakes(steady, command, file):
    path = file(f"day,counter_party,tpe,dale,utilisation\n{DAY},SPOT,1375200,100000,68.76%\n")
    said = " ".join(command(steady, "reconcile", path).stdout.split())
    assert "tpe 1,275,200.00 1,375,200.00 100,000.00 dale" in said
    assert "utilisation 63.76 68.76 5.00 dale" in said
    assert "No DAM or Initial Statement" in command(steady, "reconcile", "--statements").stdout
    for words, cause in [
        ([], "Give a FILE of ERCOT's figures"),
        ([path, "--tolerance", "nan"], "The tolerance 'nan' is not an amount"),
        ([path, "--to", DAY], "--from and --to are for --statements"),
        (["absent.csv"], "absent.csv"),
    ]:
        done = command(steady, "reconcile", *words)
        assert done.exit_code == 2 and cause in done.stderr, done.stderr


@pytest.mark.slow
def test_estimates_stand_beside_statements_and_missing_data_is_no_zero(market, tmp_path, command):
    market.party("FUND", kind="crr")
    market.prices(ZONE, day_ahead=45)
    crr = {"source": HUB, "sink": ZONE, "time_of_use": "7x8", "start": ago(20), "end": DAY}
    market.add(
        "crr_positions",
        account="FUND",
        crr_id="1",
        hedge_type="obligation",
        mw=2,
        clearing_price=0,
        **crr,
    )
    market.add("charges", account="SPOT", day=ago(9), market="rt", charge="admin", amount="0.55")
    market.take("rt_prices", day=ago(8), hour_ending=1, interval=1)
    market.take("load", day=ago(7))
    stated = [("SPOT", ago(back), "initial", 38_500) for back in (70, 9, 8, 7)]
    for account, day, statement, amount in [
        *stated,
        ("FUND", ago(6), "dam", -50),
        ("SPOT", ago(6), "final", 1),
    ]:
        market.add("statements", account=account, day=day, statement=statement, amount=amount)
    workspace = market.workspace(tmp_path / "workspace")
    assert workspace.estimates_against_statements()["estimate", "difference", "note"].rows() == [
        (None, None, "no estimate: rt_prices is missing"),
        (Decimal("38400.55"), Decimal("99.45"), None),
        (None, None, f"no estimate: rt_prices lacks {HUB}"),
        (38_400, 100, "a meter is copied from 2024-04-03"),
        # 2 MW for 8 hours at a spread of $3.
        (-48, -2, None),
    ]
    words = "--statements", "--from", ago(7), "--party", "spot", "--format", "csv"
    rows = csv.DictReader(command(workspace, "reconcile", *words).stdout.splitlines())
    assert [(row["day"], row["stated"]) for row in rows] == [("2024-04-10", "38500.00")]

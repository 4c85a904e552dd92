"""What the tasks do when they are repeated, cleared, or meet a day that stays blocked."""

import shutil
from datetime import UTC, datetime
from functools import cache
from threading import Thread

import pytest

from ercot_credit import BlockedError, DagSettings, InputError, Order, Steps, Workspace
from ercot_credit.orchestration import announcing
from operations.deliveries import DAY, RETAILER, WEDNESDAY, drop, drop_cash, morning

pytestmark = pytest.mark.slow

MONDAY, TUESDAY, THURSDAY = WEDNESDAY - 2 * DAY, WEDNESDAY - DAY, WEDNESDAY + DAY


@pytest.fixture
def steps(workspace):
    return a_try(workspace, print)


@pytest.fixture(scope="module")
def folder_after(template, tmp_path_factory):
    @cache
    def after(*events):
        before = after(*events[:-1]) if events[:-1] else template
        folder = shutil.copytree(before, tmp_path_factory.mktemp("steps") / "workspace")
        events[-1](a_try(Workspace(folder), print))
        return folder

    return after


@pytest.fixture
def steps_after(folder_after, tmp_path):
    """A copy of the workspace as some events leave it. Tests that start alike share that work."""

    def copy(*events):
        folder = shutil.copytree(folder_after(*events), tmp_path / "workspace")
        return a_try(Workspace(folder), print)

    return copy


def thursday_without_trades(steps):
    drop(
        steps.workspace,
        {feed: rows for feed, rows in morning(THURSDAY).items() if feed != "trades"},
    )
    steps.ingest()


def thursdays_trades(steps):
    drop(steps.workspace, {"trades": morning(THURSDAY)["trades"]})
    steps.ingest()


def thursday_waived(steps):
    steps.workspace.run(THURSDAY, waivers={"missing_day": "the file is late"}, author="Airflow")


def a_dollar_of_cash(steps):
    drop_cash(steps.workspace, 1, WEDNESDAY)
    steps.ingest()


def monday_by_hand(steps):
    steps.workspace.run(MONDAY, author="ann")


def a_try(workspace, notify, run="run"):
    return Steps(workspace, DagSettings(quiet_seconds=0), run, "Airflow", print, notify)


def look(steps):
    return steps.wait(Order.of(THURSDAY, THURSDAY, daily=True), "manual", datetime.now(UTC), 0)


def killed(*_, **__):
    raise SystemExit


def test_late_feeds_are_told_once_in_a_run_however_often_it_looks(workspace):
    told = []
    assert look(a_try(workspace, told.append))
    thursday_without_trades(a_try(workspace, told.append))
    assert look(a_try(workspace, told.append))
    assert [notice.subject for notice in told] == [f"[ercot-credit] Late feeds for {THURSDAY}"]
    assert look(a_try(workspace, told.append, "another run"))
    assert len(told) == 2


def test_two_tries_at_once_tell_of_late_feeds_once(workspace):
    told = []
    second = Thread(target=look, args=[a_try(workspace, told.append)])

    def slowly(notice):
        second.start()
        second.join(1)
        told.append(notice)

    look(a_try(workspace, slowly))
    second.join()
    assert len(told) == 1


def test_a_try_that_dies_before_it_tells_of_late_feeds_leaves_that_to_the_next(workspace):
    told = []
    with pytest.raises(SystemExit):
        look(a_try(workspace, killed))
    look(a_try(workspace, told.append))
    assert len(told) == 1


def test_a_rejection_is_told_once_though_the_try_that_moved_the_file_died(workspace):
    told = []
    (workspace.inbox / "broken.csv").write_text("day,rfaf,dfaf\nsoon,1,1\n")
    with pytest.raises(SystemExit):
        a_try(workspace, killed).ingest()
    for _ in range(2):
        a_try(workspace, told.append).ingest()
    assert [notice.subject for notice in told] == ["[ercot-credit] 1 file rejected"]

    (workspace.inbox / "broken.csv").write_text("day,rfaf,dfaf\nsoon,1,1\n")
    a_try(workspace, told.append).ingest()
    assert len(told) == 2


def test_a_retry_tells_of_the_call_that_an_earlier_try_published(steps_after):
    steps = steps_after(a_dollar_of_cash)
    order = Order.of(WEDNESDAY, WEDNESDAY, daily=True)
    first = steps.publish(order)
    assert first["subject"].endswith("1 new call")
    assert a_try(steps.workspace, print).publish(order) == first
    assert a_try(steps.workspace, print, "another run").publish(order) is None
    # The whole run is cleared.
    steps.check(order)
    assert steps.publish(order) is None


def test_a_retried_restatement_tells_of_its_call_and_no_other_step_does(steps_after):
    steps = steps_after(a_dollar_of_cash)
    first = steps.restate()
    assert first["subject"].endswith("1 new call")
    assert a_try(steps.workspace, print).restate() == first
    assert steps.catch_up() is None


def test_a_fault_in_catching_up_loses_no_day_that_was_published_before_it(steps_after, monkeypatch):
    steps = steps_after(thursday_without_trades, thursdays_trades)
    workspace, backfill = steps.workspace, steps.workspace.backfill
    workspace.retry_marks.mkdir()
    for day in (MONDAY, THURSDAY):
        (workspace.retry_marks / str(day)).touch()

    def only_monday(first, last, **signed):
        return (backfill if first == MONDAY else killed)(first, last, **signed)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(workspace, "backfill", only_monday)
        steps.catch_up()
    assert a_try(workspace, print).catch_up()["days"] == [str(MONDAY), str(THURSDAY)]


def test_a_change_after_the_check_is_computed_and_checked_before_publishing(steps):
    order = Order.of(MONDAY, MONDAY, daily=True)
    steps.compute(order)
    steps.check(order)
    drop_cash(steps.workspace, 1, MONDAY)
    steps.ingest()
    assert steps.publish(order)["days"] == [str(MONDAY)]
    assert steps.workspace.show(MONDAY, party=RETAILER)["security"].to_list() == [1]


def test_publishing_cannot_get_round_a_check_that_was_marked_as_passed(steps_after):
    steps = steps_after(thursday_without_trades)
    order = Order.of(THURSDAY, THURSDAY, daily=True)
    steps.compute(order)
    with pytest.raises(BlockedError, match="missing_day"):
        steps.publish(order)
    assert THURSDAY not in steps.workspace.published_days()


def test_a_waiver_on_the_form_stands_on_the_publication(steps_after):
    steps = steps_after(thursday_without_trades)
    steps.publish(Order.of(THURSDAY, THURSDAY, "the file is late", "missing_day", daily=True))
    assert steps.workspace.manifest(THURSDAY)["waivers"] == {"missing_day": "the file is late"}


def test_a_blocked_day_is_tried_again_only_after_a_change(steps_after):
    steps = steps_after(thursday_without_trades)
    with pytest.raises(BlockedError, match="missing_day"):
        steps.check(Order.of(THURSDAY, THURSDAY, daily=True))
    assert not steps.has_work(again=False)
    assert steps.has_work(again=True)
    assert steps.catch_up() is None
    assert not steps.has_work(again=False)

    thursdays_trades(steps)
    assert steps.has_work(again=False)
    assert steps.catch_up()["subject"].endswith(f"Published {THURSDAY}: no longer blocked")
    assert not steps.has_work(again=False)


def test_a_stale_day_that_is_blocked_is_told_once_and_holds_up_no_other(steps_after):
    steps = steps_after(thursday_without_trades, thursday_waived)
    workspace = steps.workspace
    workspace.set_parameter("rtlfp", "300%", WEDNESDAY, "market notice")
    # The task's failure is the notice, so a retry must fail too.
    for _ in range(2):
        with pytest.raises(BlockedError, match="missing_day"):
            steps.restate()
    assert a_try(workspace, print, "another run").restate() is None
    assert steps.catch_up()["days"] == [str(WEDNESDAY)]
    assert "rtlfp" in workspace.manifest(WEDNESDAY)["reason"]
    assert list(workspace.stale_days()) == [THURSDAY]
    assert not steps.has_work(again=False)

    drop_cash(workspace, 1, THURSDAY)
    steps.ingest()
    assert steps.has_work(again=False)
    assert steps.restate() is None


def test_a_call_restated_beside_a_blocked_day_is_told_though_that_task_fails(steps_after):
    steps = steps_after(thursday_without_trades, thursday_waived)
    a_dollar_of_cash(steps)
    with pytest.raises(BlockedError, match="missing_day"):
        steps.restate()
    assert steps.catch_up()["subject"].endswith(f"Published {WEDNESDAY}: 1 new call")


def test_a_retry_records_a_parameter_change_once(steps):
    order = Order.of(TUESDAY, WEDNESDAY, "market notice")
    for value in ("80%", 0.8):
        steps.change_parameter(order, "btcf", value, None)
    (change,) = steps.workspace.parameter_history()
    assert change.valid_from == TUESDAY


def test_a_dry_run_changes_nothing(steps):
    order = Order.of(MONDAY, MONDAY, "a look", dry_run=True)
    with pytest.raises(InputError, match="what-if --set rtlfp=1"):
        steps.change_parameter(order, "rtlfp", "1", None)
    assert steps.publish(order) is None
    assert steps.workspace.published_days() == [TUESDAY, WEDNESDAY]


def test_a_publication_made_elsewhere_is_announced_once_like_airflows_own(steps):
    workspace = steps.workspace
    assert not steps.has_work(again=False)
    drop_cash(workspace, 1, WEDNESDAY)
    steps.ingest()
    workspace.restate(reason="cash withdrawn", author="ann")
    workspace.run(MONDAY, author="bob in Airflow")
    assert steps.has_work(again=False)
    told = steps.restate()
    assert (told["publications"], told["days"]) == ([2], [str(WEDNESDAY)])
    assert told["subject"].endswith(f"Published {WEDNESDAY}: 1 new call")
    assert RETAILER in told["text"] and "By ann: cash withdrawn" in told["text"]
    assert a_try(workspace, print).restate() == told
    assert steps.catch_up() is None
    assert not a_try(workspace, print, "the next run").has_work(again=False)


def test_a_task_that_dies_while_announcing_tells_of_it_once_and_in_order(steps_after, monkeypatch):
    steps = steps_after(monday_by_hand)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(announcing, "write_whole", killed)
        steps.restate()
    drop_cash(steps.workspace, 1, WEDNESDAY)
    steps.ingest()
    assert a_try(steps.workspace, print).restate()["publications"] == [2, 3]


def test_the_first_look_at_a_workspace_does_not_announce_its_history(steps_after, monkeypatch):
    steps = steps_after(monday_by_hand)
    assert steps.has_work(again=False)
    monkeypatch.setattr(announcing, "_FIRST_LOOK", 0 * DAY)
    assert not steps.has_work(again=False)

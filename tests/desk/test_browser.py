"""The desk in Chromium, on a real server."""

import itertools
import os
import re
import shutil
import socket
import threading
from contextlib import contextmanager

import openpyxl
import pytest
import uvicorn
from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from desk.support import FIRST, MARKUP, PASSWORD, desk_market, hedge_file
from ercot_credit import Workspace
from ercot_credit.desk.app import create_app
from markets import DAY, HUB, ago

# The first is Chromium without its toolbars, which cost more than the desk's pages do.
_BUILDS = ("chromium-headless-shell", "chromium", "chromium-browser")
CHROMIUM = next(filter(None, map(shutil.which, _BUILDS)), None)
# No page lives long enough to repay an optimising compiler, or a GPU that is only emulated.
FLAGS = ["--disable-gpu", "--js-flags=--no-opt --no-maglev --min-semi-space-size=64"]
TABLET = {"width": 768, "height": 1024}
LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 844}
PATIENCE_MS = 120_000
_SHOTS = itertools.count()
# A rule has one impact, so the mild ones need not run. Axe's whole result is slow to bring out.
SERIOUS_FINDINGS = """async () => {
  const mild = axe._audit.rules.filter(rule => ["minor", "moderate"].includes(rule.impact));
  const rules = Object.fromEntries(mild.map(rule => [rule.id, {enabled: false}]));
  const {violations} = await axe.run({rules, resultTypes: ["violations"], preload: false});
  return violations.map(finding => [finding.id, finding.nodes[0].html]);
}"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not CHROMIUM, reason="needs Chromium: apt-get install chromium-headless-shell"
    ),
]


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS) as launched,
    ):
        yield launched


@contextmanager
def first_visit(browser, workspace):
    """A tablet's page, logged in as the first user. Any console error or outside request fails."""
    app, listener = create_app(workspace), socket.create_server(("127.0.0.1", 0))
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    context, faults = browser.new_context(base_url=address, viewport=TABLET), []
    context.set_default_timeout(PATIENCE_MS)
    context.on("console", lambda said: said.type == "error" and faults.append(said.text))
    context.on("weberror", lambda error: faults.append(error.error))
    context.on(
        "request", lambda sent: sent.url.startswith((address, "data:")) or faults.append(sent.url)
    )
    try:
        page = context.new_page()
        page.goto(f"/welcome?key={app.state.desk.logins.first_link()}")
        type_and_send(page, "bob", PASSWORD, PASSWORD)
        yield page
    finally:
        context.close()
        server.should_exit = True
        thread.join()
    assert faults == []


def type_and_send(page, *texts):
    """Fill a form from its focused field on, by keyboard."""
    expect(page.locator("input:focus")).to_be_visible()
    for text in texts:
        page.keyboard.insert_text(text)
        page.keyboard.press("Tab")
    with page.expect_navigation():
        page.keyboard.press("Enter")


def press(page, name, role="button"):
    """Follow a link or a button by keyboard."""
    control = page.get_by_role(role, name=name, exact=True).first
    assert control.evaluate("control => control.tabIndex") == 0
    with page.expect_navigation():
        control.press("Enter")


def inspect(page):
    """Charts are drawn, nothing sticks out sideways, and axe finds nothing serious."""
    expect(page.locator("[data-chart]:not(:has(canvas))")).to_have_count(0)
    width = page.viewport_size["width"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width, page.url
    page.evaluate(AXE_SCRIPT)
    assert page.evaluate(SERIOUS_FINDINGS) == [], page.url


def change_user(page):
    page.locator("header summary").press("Enter")
    press(page, "Log out")


def test_from_login_through_an_override_to_a_sign_off_that_goes_stale(browser, workspace):
    with first_visit(browser, workspace) as page:
        page.goto("/users")
        page.get_by_label("Name").fill("ann")
        press(page, "Add the user")
        inspect(page)
        link = page.locator(".secret").inner_text()
        change_user(page)
        page.goto(link)
        page.get_by_label("Password").focus()
        type_and_send(page, PASSWORD, PASSWORD)

        # The analyst goes from the flag to its explanation, and asks for an override.
        inspect(page)
        expect(page.get_by_role("row").filter(has_text="RETAIL")).to_contain_text("Call")
        expect(page.get_by_role("link", name=MARKUP)).to_be_visible()
        page.keyboard.press("Tab")
        expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
        page.keyboard.press("/")
        expect(page.get_by_role("searchbox")).to_be_focused()
        press(page, "RETAIL", "link")
        expect(page.locator(".why")).to_contain_text("RETAIL's TPE")
        inspect(page)
        page.locator("canvas").first.hover()
        expect(page.locator(".tip")).to_contain_text("Collateral$500,000.00")
        press(page, "Why it moved", "link")
        expect(page.locator(".lead")).to_contain_text("RETAIL's TPE")
        inspect(page)
        press(page, "Explanation", "link")
        inspect(page)
        for title in (
            "Real-Time Liability Forward",
            "Recent RTL due to",
            "RTL, if due",
            "Real-time liab",
        ):
            page.locator(
                "details:not([open]) > summary:visible", has_text=re.compile(title)
            ).first.press("Enter")
        press(page, "Intervals", "link")
        expect(page.get_by_role("cell", name="test market").first).to_be_visible()
        press(page, "Overview", "link")
        press(page, "Request an override", "link")
        page.get_by_label("Amount in dollars").fill("250,000")
        page.get_by_label("Basis").fill("A hedge that is not yet reported")
        inspect(page)
        press(page, "Send for approval")
        expect(page.get_by_text("another approver must approve it")).to_be_visible()

        # The approver logs in, approves, takes the notice and signs off.
        change_user(page)
        inspect(page)
        type_and_send(page, "bob", PASSWORD)
        press(page, "1 override is waiting.", "link")
        press(page, re.compile("^OV-"), "link")
        press(page, "Approve and republish")
        inspect(page)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the notice").press("Enter")
        assert "not yet reported" in PdfReader(download.value.path()).pages[0].extract_text()
        press(page, "Today", "link")
        page.get_by_label("Pick all").press("Space")
        press(page, "Acknowledge")
        press(page, "Sign off revision 2")
        expect(page.get_by_role("heading", level=1)).to_contain_text("Signed off")

        workspace.set_parameter("ia_other", "210000", FIRST, "A board decision")
        workspace.backfill(FIRST, DAY, reason="A higher Independent Amount")
        page.goto("/")
        expect(page.get_by_role("heading", level=1)).to_contain_text("Sign-off is stale")
        # The override of 250,000 survives, beside the new Independent Amount: 92% of security.
        expect(page.get_by_role("row").filter(has_text="RETAIL")).to_contain_text("Warning")
        page.goto("/party?party=RETAIL")
        expect(page.locator(".figures")).to_contain_text("$460,000.00")

        for path in ("/calls", "/parameters", "/data", "/audit", "/what-if?name=t2&value=9"):
            page.goto(path)
            inspect(page)


def inspect_at_each_width(page):
    """Set DESK_SCREENSHOTS to a folder, to look at the pages."""
    for viewport in (LAPTOP, PHONE):
        page.set_viewport_size(viewport)
        # A chart takes a moment to follow the window.
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        if folder := os.environ.get("DESK_SCREENSHOTS"):
            name = re.sub(r"\W+", "-", page.title())[:24]
            path = f"{folder}/{viewport['width']}-{next(_SHOTS) // 2:02}-{name}.png"
            page.screenshot(path=path, full_page=True)
    inspect(page)
    page.set_viewport_size(LAPTOP)


def start(page, button, state):
    """Press what starts or moves a job, and see its page follow it to a state."""
    press(page, button)
    expect(page.locator("h1 .badge").first).not_to_have_text(
        re.compile("Previewing|Queued|Running")
    )
    assert page.locator("h1 .badge").first.inner_text() == state, page.inner_text("main")
    page.wait_for_load_state()


def fill(page, **labelled):
    for label, text in labelled.items():
        page.get_by_label(re.compile(rf"^\s*{label.replace('_', ' ')}")).fill(str(text))


def test_a_new_workspace_goes_from_uploads_to_a_signed_off_day_with_no_command(
    browser, empty_workspace, tmp_path
):
    market = desk_market()
    market.take("trades", day=ago(2))
    expiring = {"form": "letter_of_credit", "instrument": "LC-7", "valid_to": ago(-12)}
    market.add("security", counter_party="GENCO", amount=90_000, valid_from=FIRST, **expiring)
    files = sorted(market.write(tmp_path / "files").iterdir())
    workspace = empty_workspace
    with first_visit(browser, workspace) as page:
        page.goto("/users")
        page.get_by_label("Name").fill("ann")
        press(page, "Add the user")
        analyst = page.context.browser.new_context(base_url=page.url.removesuffix("/users"))
        analyst.set_default_timeout(PATIENCE_MS)
        ann, bob = analyst.new_page(), page
        ann.goto(page.locator(".secret").inner_text())
        ann.get_by_label("Password").focus()
        type_and_send(ann, PASSWORD, PASSWORD)

        def have_approved(button):
            start(ann, "Send for approval", "To approve")
            bob.goto("/")
            press(bob, re.compile("1 change is waiting"), "link")
            press(bob, ann.title().removesuffix(" · Credit desk"), "link")
            start(bob, button, "Done")
            ann.reload()

        press(ann, "Upload files", "link")
        ann.get_by_label("Files").first.set_input_files(files)
        fill(ann, Reason="The first delivery")
        ann.get_by_text("Options").click()
        inspect_at_each_width(ann)
        start(ann, "Upload and preview", "To confirm")
        inspect_at_each_width(ann)
        have_approved("Approve and store")

        press(ann, "Run a day", "link")
        start(ann, "Run", "Blocked")
        press(ann, "See the failed checks", "link")
        bob.goto("/")
        bob.get_by_text("Publish in spite of this").click()
        inspect_at_each_width(bob)
        press(ann, "declare it empty", "link")
        fill(ann, Day=ago(2), Reason="GENCO confirms that there were none")
        inspect_at_each_width(ann)
        start(ann, "Preview", "To confirm")
        start(ann, "Confirm", "Done")
        press(ann, "Today", "link")
        start(ann, f"Run {DAY}", "Done")

        short = workspace.show(party="RETAIL")["shortfall"].item()
        press(ann, "Calls", "link")
        inspect_at_each_width(ann)
        with ann.expect_navigation():
            ann.get_by_role("row").filter(has_text="RETAIL").get_by_text("Issue a call").click()
        press(ann, "Issue the call")
        inspect_at_each_width(ann)
        press(ann, "Post collateral", "link")
        fill(ann, Amount=short, Reason="A wire came")
        inspect_at_each_width(ann)
        start(ann, "Preview", "To confirm")
        expect(ann.get_by_text("This meets")).to_be_visible()
        inspect_at_each_width(ann)
        have_approved("Approve and store")
        inspect_at_each_width(ann)
        start(ann, "Restate them", "Done")
        assert workspace.show(party="RETAIL")["shortfall"].item() == 0

        press(ann, "Parameters", "link")
        press(ann, "Propose a change", "link")
        ann.locator("select[name=name]").select_option("ia_other")
        fill(ann, New_value="210,000", Reason="A board decision")
        inspect_at_each_width(ann)
        start(ann, "See the plan", "To confirm")
        # RETAIL was covered to the cent, so the 10,000 more is a new call.
        expect(ann.get_by_label("Calls that appear")).to_contain_text("$10,000.00")
        inspect_at_each_width(ann)
        have_approved("Approve and restate")

        for path in ("/collateral", "/work", "/data", "/data/withdraw?load=1"):
            ann.goto(path)
            inspect_at_each_width(ann)
        press(ann, "Today", "link")
        ann.get_by_label("Pick all").press("Space")
        press(ann, "Acknowledge")
        press(ann, "Sign off revision 3")
        expect(ann.get_by_role("heading", level=1)).to_contain_text("Signed off")
        analyst.close()


def test_a_table_of_ones_own_brings_a_doubt_that_is_confirmed(browser, workspace, tmp_path):
    """RETAIL's meter reads 40 MWh an interval, where 10 is usual."""
    readings = "".join(f"{ago(1)},{number},40000\n" for number in range(1, 97))
    (table := tmp_path / "meter.csv").write_text("Date,Interval Number,Usage (kWh)\n" + readings)
    with first_visit(browser, workspace) as page:
        page.goto("/data/upload")
        page.get_by_label("Files").first.set_input_files(table)
        fill(page, Reason="RETAIL's own export")
        start(page, "Upload and preview", "Failed")
        inspect_at_each_width(page)
        lines = page.locator(".blocked pre").inner_text()
        lines = lines.replace('qse = "?"', 'qse = "Q_RETAIL"').replace('"?"', f'"{HUB}"')
        (layout := tmp_path / "layout.toml").write_text(lines)
        press(page, "Upload again", "link")
        page.get_by_label("Files").first.set_input_files(table)
        page.get_by_text("Options").click()
        page.get_by_label("Layout file").set_input_files(layout)
        start(page, "Upload and preview", "To confirm")
        start(page, "Confirm", "Done")
        start(page, "Restate them", "Done")

        page.goto("/party?party=RETAIL")
        page.get_by_text("If the data is right, confirm it").click()
        inspect_at_each_width(page)
        fill(page, How_you_know="A smelter came on line")
        start(page, "Confirm the data", "Done")
        start(page, "Restate them", "Done")
        assert "doubtful" not in workspace.show(party="RETAIL")["flags"].item()


def first_call_under_a_spike(page, party, day):
    """Three days at $9,000, asked for as a user would. Gives what the desk says of the call."""
    page.goto(f"/party?party={party}&day={day}")
    expect(page.locator(".figures")).to_contain_text("Covered")
    press(page, "What comes next", "link")
    page.get_by_role("combobox", name="Prices").select_option(label="A flat price")
    page.get_by_label("Price in $/MWh").fill("9,000")
    page.get_by_label("For how many days").fill("3")
    press(page, "Project")
    expect(page.locator(".banner.projection")).to_contain_text("$9,000/MWh for 3 days")
    inspect(page)
    return page.locator("dt:text-is('First call') + dd")


def test_three_days_at_9000_show_a_call_coming(browser, workspace):
    # SPOT takes 288 MWh a day, so the first day alone costs $2,592,000, against cash of $1,777,000.
    with first_visit(browser, workspace) as page:
        expect(first_call_under_a_spike(page, "SPOT", DAY)).to_have_text("2024-04-18")


def test_a_plant_that_stops_and_a_deal_on_a_laptop_and_a_phone(browser, workspace, tmp_path):
    (hedge := tmp_path / "hedge.csv").write_text(hedge_file("Q_GENCO", "Q_RETAIL"))
    with first_visit(browser, workspace) as page:
        page.goto("/projection?party=GENCO")
        page.get_by_label("Days ahead").fill("2")
        page.get_by_role("combobox", name="Prices").select_option(label="The offer cap")
        page.get_by_label("Generation").fill("0")
        page.get_by_label("A deal to try").set_input_files(hedge)
        press(page, "Project")
        expect(page.locator(".lead")).to_contain_text("generation at 0 times")
        # 35 MW sold and none made cost $4,200,000 a day, against cash of $2,222,000.
        expect(page.locator("dt:text-is('First call') + dd")).to_have_text("2024-04-18")
        expect(page.get_by_role("heading", name="What the file changes")).to_be_visible()
        inspect_at_each_width(page)

        page.goto("/what-if")
        page.get_by_label("A deal to try").set_input_files(hedge)
        press(page, "Compare")
        expect(page.get_by_role("columnheader", name="Without the file")).to_be_visible()
        inspect_at_each_width(page)


def test_three_days_at_9000_show_spot_retails_call_coming_before_uri(browser, shared, tmp_path):
    workspace = Workspace.create(tmp_path / "uri")
    workspace.ingest([shared / "cases/uri/input"])
    workspace.run("2021-02-08")
    with first_visit(browser, workspace) as page:
        call = first_call_under_a_spike(page, "SPOT_RETAIL", "2021-02-08")
        expect(call).to_have_text("2021-02-09")


def test_a_backtest_goes_from_the_market_to_one_counter_party_and_its_workbook(
    browser, workspace, tmp_path
):
    with first_visit(browser, workspace) as page:
        press(page, "Backtest", "link")
        inspect(page)
        page.get_by_label("From").fill(str(ago(14)))
        page.get_by_label("Parameter 1").select_option("rtlfp")
        page.get_by_label("Value 1").fill("100%")
        press(page, "Run the backtest")
        expect(page.locator(".lead")).to_contain_text("With rtlfp at 100%, the market has")
        expect(page.get_by_text("Left out:").first).to_be_visible()
        inspect_at_each_width(page)
        page.set_viewport_size(PHONE)
        press(page, "SPOT", "link")
        expect(page.locator(".lead")).to_contain_text("With rtlfp at 100%, SPOT has")
        inspect(page)
        page.locator("canvas").hover()
        expect(page.locator(".tip")).to_contain_text(
            re.compile(r"TPEA\$.*In force\$.*Invoiced\$.*Uncovered\$")
        )
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the workbook").press("Enter")
        download.value.save_as(tmp_path / "backtest.xlsx")
        sheet = openpyxl.load_workbook(tmp_path / "backtest.xlsx")["By counter-party"]
        assert [cell.value for cell in sheet["A"][3:]] == ["Counter-party", "SPOT"]

"""What the pages share: the workspace and the records."""

from datetime import date

from ercot_credit import TEXAS, Workspace
from ercot_credit.desk.records.calls import Calls
from ercot_credit.desk.records.database import Clock, DeskDatabase, utc_now
from ercot_credit.desk.records.decisions import Decisions
from ercot_credit.desk.records.jobs import Jobs
from ercot_credit.desk.records.logins import Logins, digest
from ercot_credit.desk.records.overrides import Overrides
from ercot_credit.desk.records.users import Users
from ercot_credit.desk.trends import Trends
from ercot_credit.desk.work.worker import Worker
from ercot_credit.errors import CreditError

MOST_DAYS_BEHIND = 31
"""A workspace further behind than this holds a study of the past, and no run is awaited."""


class BusyError(CreditError):
    pass


def _give_up(_: str) -> None:
    raise BusyError(
        "Data is being loaded, and this page needs the store. Try again in a moment. "
        "The published figures stay available."
    )


class Desk:
    def __init__(self, workspace: Workspace, clock: Clock = utc_now) -> None:
        self.workspace = workspace
        self.impatient = Workspace(workspace.path, on_wait=_give_up)
        """For the few pages that open the store: they say that it is busy, and do not hang."""
        self.database = DeskDatabase(workspace.path, clock)
        self.trends = Trends(workspace)
        self.users = Users(self.database)
        self.logins = Logins(self.database)
        self.decisions = Decisions(self.database)
        self.overrides = Overrides(self.database, workspace)
        self.calls = Calls(self.database, workspace)
        self.jobs = Jobs(self.database)
        self.worker = Worker(self.jobs, workspace.path)
        # Browsers share cookies between ports, so two desks on one machine need two names.
        self.cookie = f"desk_{digest(str(workspace.path))[:8]}"

    def working_day(self) -> date:
        """What a form offers: today in Texas, or the latest day of a study of the past."""
        today = self.database.clock().astimezone(TEXAS).date()
        status = self.workspace.status()
        latest = max(status.published or status.coverage["day"], default=today)
        return latest if (today - latest).days > MOST_DAYS_BEHIND else today

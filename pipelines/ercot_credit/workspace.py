"""The public API: a folder of loads, parameters and publications."""

from ercot_credit.api.backup import Backups
from ercot_credit.api.data import Data
from ercot_credit.api.fetch import Fetching
from ercot_credit.api.inbox import Inbox
from ercot_credit.api.outlook import Outlook
from ercot_credit.api.overrides import Overrides
from ercot_credit.api.parameters import Parameters
from ercot_credit.api.reports import Reports
from ercot_credit.api.results import Results
from ercot_credit.api.runs import Runs
from ercot_credit.api.settle import Settling
from ercot_credit.api.status import Standing
from ercot_credit.api.verify import Verifying
from ercot_credit.arguments import WorkspaceBase


class Workspace(
    Settling,
    Fetching,
    Backups,
    Inbox,
    Data,
    Overrides,
    Parameters,
    Outlook,
    Reports,
    Results,
    Verifying,
    Runs,
    Standing,
    WorkspaceBase,
):
    """Everything that the command line, the DAGs and the desk can do."""

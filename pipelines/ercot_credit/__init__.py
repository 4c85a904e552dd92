"""Daily credit exposure of each counter-party in the ERCOT market. Start with `Workspace`."""

from typing import TYPE_CHECKING

from ercot_credit.lazy import deferred, exports

with deferred():
    from ercot_credit.arguments import as_day as as_day
    from ercot_credit.arguments import current_user as current_user
    from ercot_credit.demo import MARKET_DAY as MARKET_DAY
    from ercot_credit.demo import TEN_MARKETS as TEN_MARKETS
    from ercot_credit.demo import THIN_MARKET as THIN_MARKET
    from ercot_credit.demo import Market as Market
    from ercot_credit.demo import Size as Size
    from ercot_credit.demo.building import build_demo as build_demo
    from ercot_credit.errors import BlockedError as BlockedError
    from ercot_credit.errors import CreditError as CreditError
    from ercot_credit.errors import InputError as InputError
    from ercot_credit.errors import MovedError as MovedError
    from ercot_credit.exposure.columns import RESULT_COLUMNS as RESULT_COLUMNS
    from ercot_credit.exposure.explaining.movement import Movement as Movement
    from ercot_credit.exposure.explaining.tree import Node as Node
    from ercot_credit.exposure.overrides import Override as Override
    from ercot_credit.feeds import FEEDS as FEEDS
    from ercot_credit.market.clock import TEXAS as TEXAS
    from ercot_credit.market.clock import describe_days as describe_days
    from ercot_credit.market.clock import today as today
    from ercot_credit.operations.backup import Backup as Backup
    from ercot_credit.operations.collateral import CollateralChange as CollateralChange
    from ercot_credit.operations.inbox import Swept as Swept
    from ercot_credit.operations.previewing import Plan as Plan
    from ercot_credit.operations.previewing import Preview as Preview
    from ercot_credit.operations.replaying import Replayed as Replayed
    from ercot_credit.operations.settling import Settled as Settled
    from ercot_credit.operations.settling import Settler as Settler
    from ercot_credit.operations.status import Status as Status
    from ercot_credit.orchestration.local import LocalAirflow as LocalAirflow
    from ercot_credit.orchestration.local import dags_folder as dags_folder
    from ercot_credit.orchestration.notices import Notice as Notice
    from ercot_credit.orchestration.notices import Published as Published
    from ercot_credit.orchestration.notices import failure_notice as failure_notice
    from ercot_credit.orchestration.order import Order as Order
    from ercot_credit.orchestration.settings import DagSettings as DagSettings
    from ercot_credit.orchestration.steps import Steps as Steps
    from ercot_credit.orchestration.timing import run_day as run_day
    from ercot_credit.outlook.backtest.summary import Backtest as Backtest
    from ercot_credit.outlook.results import ProjectedRows as ProjectedRows
    from ercot_credit.outlook.results import Projection as Projection
    from ercot_credit.outlook.results import Reconciliation as Reconciliation
    from ercot_credit.outlook.results import WhatIf as WhatIf
    from ercot_credit.publication.calculating import Draft as Draft
    from ercot_credit.publication.outcome import Outcome as Outcome
    from ercot_credit.publication.publications import Revision as Revision
    from ercot_credit.quality.verdict import Verdict as Verdict
    from ercot_credit.reading.fetch.credentials import Credentials as Credentials
    from ercot_credit.reading.fetch.fetched import Fetched as Fetched
    from ercot_credit.reading.fetch.fetched import PartlyFetchedError as PartlyFetchedError
    from ercot_credit.rulebook import DEFAULT_RULES as DEFAULT_RULES
    from ercot_credit.rulebook import RULE_SETS as RULE_SETS
    from ercot_credit.store import Ingested as Ingested
    from ercot_credit.text.words import count as count
    from ercot_credit.workspace import Workspace as Workspace

if not TYPE_CHECKING:
    __all__, __getattr__ = exports(globals())

"""The record of every load and parameter change, and the only code that opens DuckDB."""

from ercot_credit.store.state import Change, Ingested, Load, ParameterChange, RuleChange, State
from ercot_credit.store.store import Store

__all__ = ["Change", "Ingested", "Load", "ParameterChange", "RuleChange", "State", "Store"]

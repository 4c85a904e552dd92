"""Congestion Revenue Rights: Future Credit Exposure, and their day-ahead liability."""

from ercot_credit.exposure.fce.history import history_start
from ercot_credit.exposure.fce.liabilities import crr_liabilities
from ercot_credit.exposure.fce.prices import HourlyPrices
from ercot_credit.exposure.fce.valuation import FutureExposure, future_exposure

__all__ = ["FutureExposure", "HourlyPrices", "crr_liabilities", "future_exposure", "history_start"]

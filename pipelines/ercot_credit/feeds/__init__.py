"""Feeds: one declaration for each kind of input table. Nothing here reads or stores a row."""

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.declaration import HOUR, INTERVAL, Check, Column, Feed

__all__ = ["FEEDS", "HOUR", "INTERVAL", "Check", "Column", "Feed"]

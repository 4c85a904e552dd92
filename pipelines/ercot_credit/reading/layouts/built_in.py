"""The layouts that need no describing."""

from collections.abc import Mapping

from ercot_credit.feeds.declaration import Feed
from ercot_credit.reading.layouts import analyst_tables, auction_results, ercot_tables
from ercot_credit.reading.layouts.layout import Layout

_DECLARED = (*ercot_tables.LAYOUTS, auction_results.LAYOUT, *analyst_tables.LAYOUTS)


def layouts_of(feeds: Mapping[str, Feed]) -> list[Layout]:
    """Each feed in its own columns, and every declared layout of it."""
    declared = [layout for layout in _DECLARED if feeds.get(layout.feed.name) is layout.feed]
    titles = {layout.shape.name for layout in declared}
    own = [
        Layout(feed, feed, forbids=ercot_tables.NOT_HOURLY if feed.is_timed else frozenset())
        for feed in feeds.values()
        if feed.name not in titles
    ]
    return [*own, *declared]


def plain_layout(feed: Feed) -> Layout:
    """The feed in its own columns, from which a user's layout starts."""
    return next(x for x in layouts_of({feed.name: feed}) if x.shape.name == feed.name)

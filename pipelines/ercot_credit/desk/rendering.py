"""The templates, and what they may call."""

from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined

from ercot_credit.desk import assets, charts, wording
from ercot_credit.desk.remedies import for_the_desk, with_listings
from ercot_credit.market.clock import describe_days, spans
from ercot_credit.text.words import count


def url(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


TEMPLATES = Environment(
    loader=PackageLoader("ercot_credit.desk"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters |= {function.__name__: function for function in wording.FILTERS}
TEMPLATES.filters |= {
    "days": describe_days,
    "spans": spans,
    "counted": count,
    "coded": for_the_desk,
    "with_listings": with_listings,
}
TEMPLATES.globals |= {"url": url, "asset": assets.asset_url, "spark": charts.spark}
TEMPLATES.globals |= {"with_gaps": charts.with_gaps}


def prepare() -> None:
    """Compile and compress now, so that the first visitor does not wait for it."""
    for name in TEMPLATES.list_templates():
        TEMPLATES.get_template(name)
    assets.asset_url("echarts.js")

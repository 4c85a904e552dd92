import pytest

from ercot_credit import CreditError
from ercot_credit.desk import assets


def test_a_chart_script_that_differs_by_one_byte_is_not_served(tmp_path, monkeypatch):
    installed, load = assets._paths()["echarts.js"], assets._load.__wrapped__
    assert load("echarts.js").body == installed.read_bytes()

    (altered := tmp_path / "echarts.min.js").write_bytes(installed.read_bytes() + b";")
    monkeypatch.setitem(assets._paths(), "echarts.js", altered)
    with pytest.raises(CreditError, match="will not serve it"):
        load("echarts.js")

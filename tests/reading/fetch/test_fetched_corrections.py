"""The store knows which fetched prices are corrections."""

import pytest

from reading.fetch.server import DAM_FIX

DAY = "2026-01-20"


@pytest.mark.parametrize("is_fetched_before", [False, True])
def test_a_file_of_first_prices_does_not_undo_a_fetched_correction(
    ercot, workspace, only_dam, tmp_path, is_fetched_before
):
    ercot.publish(DAY)
    if is_fetched_before:
        workspace.fetch(DAY, points="A_RN")
    ercot.tables[DAM_FIX] = [[DAY, 5, "A_RN", 30.25, 31.25, "2026-01-22T10:00:00", False]]
    workspace.fetch(DAY, points="A_RN")
    for price, counts in ((30.25, 31.25), (35, 35)):
        file = tmp_path / "prices.csv"
        file.write_text(f"day,hour_ending,settlement_point,price\n{DAY},5,A_RN,{price}\n")
        workspace.ingest(file)
        assert workspace.rows("dam_prices").filter(hour_ending=5)["price"].item() == counts

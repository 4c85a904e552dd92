import pytest

from markets import empty_workspace
from oracle.generator import Tangle

CASES = {"uri": ("2021-02-01", "2021-03-21"), "tangle": ("2025-11-14", "2025-12-04")}


@pytest.fixture(scope="session")
def published(request, tmp_path_factory):
    """Gives a worked case, or the generated market of a seed, with all its days published."""
    made = {}

    def workspace(case, rules="nodal-2026"):
        if (case, rules) not in made:
            folder = tmp_path_factory.mktemp("published")
            if case in CASES:
                inputs, days = (
                    request.getfixturevalue("shared") / "cases" / case / "input",
                    CASES[case],
                )
            else:
                market, inputs = Tangle(case), folder / "input"
                market.write(inputs)
                days = market.first, market.last
            fresh = empty_workspace(folder / "workspace", rules=rules)
            fresh.ingest([inputs])
            fresh.backfill(*days, reason="test")
            made[case, rules] = fresh
        return made[case, rules]

    return workspace

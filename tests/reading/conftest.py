import pytest

from reading.samples import Reader


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path)

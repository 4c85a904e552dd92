import pytest


@pytest.fixture
def workspace(empty_workspace):
    return empty_workspace


@pytest.fixture
def file(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return write

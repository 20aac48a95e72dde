import pytest

from tests.services import services_in


@pytest.fixture
def services(tmp_path):
    with services_in(tmp_path) as services:
        yield services


@pytest.fixture
def save(tmp_path):
    def save(content, name="study.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save

import pytest

from tests.faults.services import services_in


@pytest.fixture
def services(tmp_path):
    with services_in(tmp_path) as services:
        yield services

from tests.faults.conftest import services  # noqa: F401

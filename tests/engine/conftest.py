import pytest

from tests.conftest import forget_programs


@pytest.fixture(scope="package", autouse=True)
def _forget_programs():
    """These modules share their programs, so they are kept until the last has run."""
    yield
    forget_programs()

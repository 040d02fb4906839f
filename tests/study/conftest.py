import pytest

from jaxmoea import study
from tests.study.support import SMALL


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The outcome and the folder of a finished study, which no test may change."""
    out = tmp_path_factory.mktemp("small")
    return study.run(SMALL, out, report=False), out

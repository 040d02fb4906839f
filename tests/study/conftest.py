import pytest

from jaxmoea import study
from tests.study.support import SMALL


@pytest.fixture(scope="session", autouse=True)
def cache_folder(tmp_path_factory):
    """One compilation cache for these tests and the processes that they start, and not the user's."""
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder))
        yield folder / "jaxmoea"


@pytest.fixture(scope="session")
def small(tmp_path_factory, cache_folder):
    """The outcome and the folder of a finished study, which no test may change."""
    out = tmp_path_factory.mktemp("small")
    return study.run(SMALL, out, report=False), out

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED.is_dir():
        pytest.skip("the measured data in ../shared/data is not here")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep compiled loops out of the user's cache, unless a folder was asked for."""
    os.environ.setdefault("BMSBLOCKS_CACHE", str(tmp_path_factory.mktemp("cache")))

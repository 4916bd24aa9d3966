import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def interface():
    return SimpleNamespace(**runpy.run_path(str(HERE / "interface.py")))


@pytest.fixture(scope="session")
def writer():
    return SimpleNamespace(**runpy.run_path(str(HERE / "write_release.py")))


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Work in a copy of a release's folder. Returns the original, to read only."""
    shutil.copytree(HERE / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return HERE / release

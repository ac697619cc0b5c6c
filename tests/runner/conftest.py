import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A fresh working folder, with a cache of its own for journals."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path

import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder(folder):
    """These tests write their files by bare names."""

from pathlib import Path

import pytest

from nights import adquote, write_night


@pytest.fixture(scope="session")
def real_data():
    """The folder of real ad prices, which is kept beside the checkout and never in it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real ad prices are not beside this checkout, in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """The arguments of a tiny run, but for --out."""
    return write_night(tmp_path_factory.mktemp("night"))


@pytest.fixture(scope="session")
def finished(night, tmp_path_factory):
    """The folder of that run, undisturbed, on threads. Tests do not change it."""
    adquote(*night, "--out", out := tmp_path_factory.mktemp("finished"))
    return out

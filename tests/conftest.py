from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real ad prices, which is kept beside the checkout and never in it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real ad prices are not beside this checkout, in ../shared/data")
    return folder

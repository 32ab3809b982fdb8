"""The wheel holds all that the product needs."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
DEVELOPMENT_ONLY = ["pytest", "hypothesis", "statsmodels", "openpyxl", "playwright", "dask_jobqueue", "moto"]
DEMO = f"""
import sys
sys.modules.update(dict.fromkeys({DEVELOPMENT_ONLY}))
import adquote, adquote_jobs.cli
assert adquote.__file__.startswith(sys.argv[1]) and adquote_jobs.__file__.startswith(sys.argv[1])
adquote_jobs.cli.main(["demo"])
"""


def test_the_demo_runs_from_the_wheel_with_no_development_package(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([sys.executable, "-c", DEMO, str(site)], cwd=tmp_path, env=environment, check=True)
    assert len(list(tmp_path.glob("**/demo/report.html"))) == 1

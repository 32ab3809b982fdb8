import sys

import pytest

from adquote_jobs.cli import COMMANDS
from command_reference import PAGE, reference
from nights import adquote, finish

_HELP = f"""
import sys
from adquote_jobs.cli import main
for name in {COMMANDS}:
    main([name, "--help"], standalone_mode=False)
main(["--help"], standalone_mode=False)
sys.exit(" ".join({{"numpy", "pandas", "pyarrow", "numba", "dask", "scipy"}} & sys.modules.keys()) or 0)
"""
_PRICE = """
import sys
from adquote_jobs.cli import main
main(sys.argv[1:], standalone_mode=False)
from threadpoolctl import threadpool_info
print({pool["num_threads"] for pool in threadpool_info()}, "distributed" in sys.modules)
"""


def test_help_imports_nothing_heavy():
    assert finish(sys.executable, "-c", _HELP).stdout.count("Usage:") == len(COMMANDS) + 1


def test_threads_need_no_distributed_and_one_native_thread_each(finished, tmp_path):
    result = finish(sys.executable, "-c", _PRICE, "price", finished, "--out", tmp_path, OMP_NUM_THREADS=4)
    assert result.stdout == "{1} False\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example(name):
    assert f"  adquote {name} " in adquote(name, "--help").stdout.partition("Example")[2]


def test_the_command_reference_is_current():
    assert PAGE.read_text() == reference(), "run: python tests/command_reference.py"


def test_sample_replaces_an_earlier_sample_but_no_file_of_the_users(tmp_path):
    for slots in (2, 1):
        adquote("sample", "--slots", slots, "--periods", 20, "--out", tmp_path)
    (tmp_path / "book.csv").write_text("mine")
    adquote("sample", "--out", tmp_path, status=2)
    assert (tmp_path / "book.csv").read_text() == "mine"

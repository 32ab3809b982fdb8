"""A tiny nightly job, and ways to run it: in this process, or in one that a test can kill."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from click.testing import CliRunner

from adquote_jobs.cli import main

ROOT = Path(__file__).parents[1]
SLOTS = ["a", "b", "c", "d"]
"""They make two batches."""
BOOK = "option_id,start,end,moneyness\nweek,0d,7d,1\nlater,3d,10d,1.1\n"


def history(slots=SLOTS, periods=40, seed=0):
    prices = 2 * np.exp(0.1 * np.random.default_rng(seed).standard_normal(len(slots) * periods))
    times = pd.date_range(end="2026-06-30", periods=periods)
    return pd.DataFrame(
        {"slot_id": np.repeat(slots, periods), "time": np.tile(times, len(slots)), "price": prices}
    )


def write_night(folder, prices=None):
    """The arguments of a run, but for --out."""
    folder.mkdir(exist_ok=True)
    (history() if prices is None else prices).to_parquet(folder / "history.parquet")
    (folder / "book.csv").write_text(BOOK)
    return ["run", folder / "history.parquet", "--book", folder / "book.csv"]


def adquote(*arguments, status=0, **options):
    result = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def quotes(out):
    return pd.read_parquet(f"{out}/quotes.parquet")


def manifest(out):
    return json.loads(Path(out, "run.json").read_text())


def contents(out):
    """What a reader sees."""
    return {path.name: path.read_bytes() for path in Path(out).iterdir() if path.is_file()}


def assert_same_quotes(actual, expected):
    assert (expected["status"] == "ok").any()
    pd.testing.assert_frame_equal(actual, expected, rtol=1e-9, atol=1e-12)


def environment(**variables):
    """With this Python's commands on the PATH, and the faults in reach."""
    first = {"PATH": Path(sys.executable).parent, "PYTHONPATH": ROOT / "tests" / "faults"}
    paths = {
        name: os.pathsep.join(filter(None, [str(path), os.environ.get(name)])) for name, path in first.items()
    }
    return os.environ | paths | {name: str(value) for name, value in variables.items()}


@contextmanager
def running(*command, log, cwd=None, **variables):
    """A process, which is ended with its descendants on the way out."""
    with open(log, "w") as output:
        process = subprocess.Popen(
            [*map(str, command)], env=environment(**variables), cwd=cwd, stdout=output, stderr=output
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            for member in family(process.pid):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()


def family(pid):
    return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]


def finish(*command, status=0, cwd=None, **variables):
    result = subprocess.run(
        [*map(str, command)],
        env=environment(**variables),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return value


def held_pid(held):
    """The process that has reached the slot FAULT_HOLD."""
    wait_for(held.exists)
    return int(held.read_text())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def can_unshare():
    with suppress(OSError):
        command = ["unshare", "--net", "--mount", "--pid", "--fork", "true"]
        return subprocess.run(command, capture_output=True).returncode == 0
    return False

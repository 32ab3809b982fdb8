"""The reference job beside the peer: its cost by stage, what a second worker gives, and start-up times.

python tests/benchmarks/job.py [SLOTS]
"""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measuring import adquote, peer, table
from pricing import peer_slots

PRICES_A_SLOT = 9


def run(folder, cluster, workers, out="out"):
    history = folder / "history.parquet"
    return adquote("run", history, "--out", folder / out, "--cluster", cluster, "--workers", workers).seconds


def start_up(folder):
    cache = {"NUMBA_CACHE_DIR": str(folder / "empty-cache")}
    first, again = (adquote("demo", "--out", folder / out, environment=cache).seconds for out in "ab")
    rows = [["`adquote demo`, the first time", f"{first:.1f}"], ["`adquote demo`", f"{again:.1f}"]]
    table(
        ["command", "seconds"],
        [*rows, ["`adquote --help`", f"{min(adquote('--help').seconds for _ in 'abc'):.2f}"]],
    )
    adquote("demo", "--out", folder / "c")  # Fills the usual cache.


def by_stage(folder, slots):
    peer_seconds, _ = peer(peer_slots())
    seconds = run(folder, "threads", 1)
    stages = json.loads((folder / "out/run.json").read_text())["timings"]["stages"]
    stages |= {"start-up and the rest": seconds - sum(stages.values()), "**all**": seconds}
    stages[f"the peer, for {PRICES_A_SLOT} prices"] = PRICES_A_SLOT * peer_seconds * slots
    table(["stage", "ms a slot"], [[name, f"{spent / slots * 1e3:.2f}"] for name, spent in stages.items()])
    print(
        f"The whole job costs 1/{PRICES_A_SLOT * peer_seconds * slots / seconds:.0f} of the peer's prices.\n"
    )
    return seconds


def second_worker(folder, alone):
    times = {"threads": (alone, run(folder, "threads", 2))}
    times["processes"] = run(folder, "processes", 1), run(folder, "processes", 2)
    # Two whole jobs that share nothing show the most that this machine's second core can give.
    with ThreadPoolExecutor() as pool:
        both = max(pool.map(lambda out: run(folder, "threads", 1, out), ["left", "right"]))
    times["two separate jobs"] = alone, both / 2
    rows = [[name, f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}"] for name, (one, two) in times.items()]
    table(["on", "one worker, s", "two workers, s", "ratio"], rows)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
        adquote("sample", "--slots", count, "--periods", 365, "--out", scratch)
        second_worker(Path(scratch), by_stage(Path(scratch), count))

"""`adquote price` on 10,000 Merton slots beside the peer, one thread each."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import ONE_THREAD, adquote, peer, table

SLOTS, PEER_SLOTS, SIMULATED_SLOTS, RATE = 10_000, 40, 40, 0.05
MEANS = ("arithmetic", "geometric", "harmonic", "quadratic", "min", "max")


def merton_slots(count):
    rng = np.random.default_rng(0)
    ranges = {"sigma": (0.4, 1.5), "jump_rate": (10, 80), "jump_mean": (-0.1, 0.1), "jump_sd": (0.1, 0.3)}
    slots = pd.DataFrame({name: rng.uniform(*ends, SLOTS)[:count] for name, ends in ranges.items()})
    names = [f"s{number:05}" for number in range(count)]
    return slots.assign(slot_id=names, model="merton", spot=1.0, step="1d", as_of=pd.Timestamp("2026-07-01"))


def peer_slots():
    return merton_slots(PEER_SLOTS).assign(rate=RATE).select_dtypes("float").to_dict("records")


def price(folder, count, mean, *options):
    """Seconds a price for the whole command, and the quotes."""
    merton_slots(count).to_parquet(folder / "slots.parquet")
    (folder / "book.csv").write_text(f"option_id,start,end,strike,mean\ncall,30d,60d,1,{mean}\n")
    inputs = folder / "slots.parquet", "--book", folder / "book.csv", "--out", folder / "out"
    cost = adquote("price", *inputs, "--rate", RATE, "--workers", 1, *options, environment=ONE_THREAD)
    return cost.seconds / count, pd.read_parquet(folder / "out/quotes.parquet")


def main(folder):
    price(folder, 10, "max")  # Fills Numba's cache.
    peer_seconds, peer_prices = peer(peer_slots())
    rows = [["`fourier-option-pricer`, arithmetic", f"{peer_seconds * 1e3:.0f}", "1", ""]]

    def add(name, seconds, error):
        rows.append([name, f"{seconds * 1e3:.2f}", f"{peer_seconds / seconds:.1f}", f"{error:.0e}"])

    exact = {}
    for mean in MEANS:
        seconds, exact[mean] = price(folder, SLOTS, mean)
        add(f"`exact`, {mean}", seconds, exact[mean]["error"].max())
    for method in ("simulate", "paper-simulation"):
        seconds, quotes = price(folder, SIMULATED_SLOTS, "arithmetic", "--method", method)
        add(
            f"`{method}`, arithmetic",
            seconds,
            (quotes.unit_price - exact["arithmetic"].unit_price).abs().max(),
        )
    table(["method", "ms a price", "times as fast as the peer", "largest error / spot"], rows)
    gap = np.abs(exact["arithmetic"].unit_price[:PEER_SLOTS] - peer_prices).max()
    print(f"Largest difference from the peer's {PEER_SLOTS} prices: {gap:.0e}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

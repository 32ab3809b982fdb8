"""Prices Merton slots, read as JSON, with `fourier-option-pricer`. It runs in a process of its own."""

import json
import statistics
import sys
import time

import foureng

DAYS = [day / 365 for day in range(31, 61)]


def timed_price(slot):
    market = foureng.ForwardSpec(1.0, slot["rate"], 0.0, DAYS[-1])
    model = foureng.MertonJDParams(slot["sigma"], slot["jump_rate"], slot["jump_mean"], slot["jump_sd"])
    began = time.perf_counter()
    price = foureng.levy_arithmetic_asian_price(
        "merton_jd", market, model, strike=1.0, monitoring_times=DAYS, n_cos=192, n_quad=300
    )
    return time.perf_counter() - began, price


if __name__ == "__main__":
    seconds, prices = zip(*map(timed_price, json.load(sys.stdin)), strict=True)
    json.dump([statistics.median(seconds), prices], sys.stdout)

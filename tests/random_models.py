"""Seeded models over the ranges that real slots' fits reach."""

import numpy as np

from adquote import Model


def random_model(seed):
    rng = np.random.default_rng(seed)
    name = ("merton", "kou", "laplace", "gbm")[seed % 4]
    laws = {
        "merton": {"jump_mean": rng.uniform(-0.2, 0.2), "jump_sd": rng.uniform(0.05, 0.6)},
        "kou": {
            "p_up": rng.uniform(0.1, 0.9),
            "eta_up": rng.uniform(2.5, 12),
            "eta_down": rng.uniform(1.5, 12),
        },
        "laplace": {"jump_mean": rng.uniform(-0.2, 0.2), "jump_scale": rng.uniform(0.05, 0.4)},
    }
    jumps = laws[name] | {"jump_rate": rng.uniform(2, 80)} if name in laws else {}
    return Model(name, sigma=rng.uniform(0.4, 4), **jumps)

"""Fit."""

from functools import lru_cache
import numpy as np
from scipy.linalg import solve_discrete_are
from adquote.durations import DAY
from adquote.panel import Panel
from adquote.reverting.filtering import run_filters
from adquote.reverting.model import Reverting
from adquote.reverting.season import fit_season
from adquote.reverting.smoothing import *

P = dict(
    slow=15.0,
    fast=1.5,
    power=0.8,
    clip=3.0,
    clipdn=3.0,
    med=7,
    memory=120.0,
    lev=0.02,
    levw=0.5,
    slowsd=0.12,
    sloww=0.6,
    temper=1.0,
    lin=0.5,
    cap=3.0,
    doubt=0.3,
    shift=1 / 120,
    shiftsd=0.2,
    volw=0.5,
    link=0.0,
    infl=1.0,
    spk=10.0,
    ld=1.0,
    tail=1.5,
    sp=1.0,
    up=0.0,
)


@lru_cache
def bank(slow_hl, fast_hl):
    a, b = 2 ** (-1 / slow_hl), 2 ** (-1 / fast_hl)
    q, s, f = (
        x.ravel()
        for x in np.meshgrid(np.geomspace(0.008, 8, 10) ** 2, np.geomspace(0.12, 8, 6) ** 2, [0.2, 0.7])
    )
    v = np.array([q, s, f, 1 - f])
    T = np.array([1, a, b])
    Q = np.zeros((len(q), 3, 3))
    Q[:, 0, 0] = q
    Q[:, 1, 1] = s * (1 - a * a)
    Q[:, 2, 2] = f * (1 - b * b)
    C = Q.copy()
    for _ in range(1500):
        c = C.sum(2)
        F = c.sum(1) + 1 - f
        g = c / F[:, None]
        post = C - g[:, :, None] * c[:, None, :]
        C = post * np.outer(T, T) + Q
    return v, a, b, F, g, post[:, 0, 0]


def fit_reverting(panel: Panel) -> Reverting:
    days = panel.calendar.step / DAY
    n = len(panel)
    sl = panel.slots
    off = panel.offsets
    slow_hl, fast_hl = P["slow"] * days ** (P["power"] - 1), P["fast"] * days ** (P["power"] - 1)
    spots = panel.prices[off[1:] - 1]
    logs = np.log(panel.prices / spots[sl])
    known = panel.volumes > 0
    lv = np.log(np.where(known, panel.volumes, 1))
    typical = moving_mean(off, lv, 168) / np.maximum(moving_mean(off, known * 1.0, 168), 1e-9)
    noise = np.where(known, 1 - P["volw"] + P["volw"] * np.exp(np.clip(typical - lv, -5, 5)), 1.0)
    season = fit_season(panel, logs, 1 / noise)
    x = logs - season.by_row
    med = moving_median(off, x, int(P["med"]))
    d = np.abs(np.diff(x, prepend=0))
    d[off[:-1]] = d[off[:-1] + 1]
    s = moving_mean(off, d, 60)
    s = moving_mean(off, np.minimum(d, 3 * s), 60) * 0.886 + 1e-4
    s = s * np.sqrt(noise)
    s[off[1:] - 1] *= P["tail"]
    clean = np.clip(x, med - P["clipdn"] * s, med + P["clip"] * s)
    excess = x - clean
    v, a, b, F, g, ll0 = bank(slow_hl, fast_hl)
    mem = recency(panel, P["memory"])
    o = run_filters(off, panel.periods, clean, np.exp(clean), noise, mem, v, a, b)
    cnt = (slot_sums(panel, mem) * 2 ** (np.minimum(7.5, panel.counts / 2) / P["memory"]) - mem[off[:-1]])[
        :, None
    ]
    scale = o[6] / cnt + 1e-10
    lp = -0.5 * P["temper"] * (cnt * np.log(scale) + o[7])
    link = P["link"] * np.log(np.sqrt(scale * F) / 0.15)
    zl = (0.5 * np.log(scale * v[0] / days) - np.log(P["lev"]) - link) / P["levw"]
    zs = (0.5 * np.log(scale * v[1]) - np.log(P["slowsd"] * days ** P.get("spow", 0.1)) - link) / P["sloww"]
    lp += -4.5 * np.log1p(zl**2 / 8) - 4.5 * np.log1p(zs**2 / 8)
    w = np.exp(lp - lp.max(1, keepdims=True))
    w /= w.sum(1, keepdims=True)
    avg = lambda z: (w * z).sum(1)
    L, S, Fa = avg(o[0]), avg(o[1]), avg(o[2])
    smooth = moving_mean(off, clean, 7)
    smear = np.log(slot_means(panel, np.exp(clean - smooth), mem)) * 7 / 6
    lo = np.exp(L) * 0.2
    L2 = np.log(np.maximum(avg(o[3]), lo))
    S2 = np.log(np.maximum(avg(o[3] + o[4]), 0.2 * np.exp(L + S))) - L2
    F2 = np.log(np.maximum(avg(o[3] + o[4] + o[5]), 0.2 * np.exp(L + S + Fa))) - L2 - S2
    k = P["lin"]
    long = recency(panel, 4 * P["memory"])
    tot = slot_sums(panel, long) + P["spk"]
    up, dn = excess > 0, excess < 0
    ups = slot_sums(panel, long * np.minimum(np.expm1(np.maximum(excess, 0)), P["cap"] * 3))
    dns = slot_sums(panel, long * np.maximum(-excess, 0))
    nu, nd = slot_sums(panel, long * up), slot_sums(panel, long * dn)
    out = np.log1p(slot_sums(panel, long * np.minimum(np.expm1(excess), P["cap"] * 3)) / tot * P["sp"])
    sd = np.sqrt(avg(scale * F))
    gains = [
        np.sqrt(avg(scale * F * g[:, i] ** 2)) / sd if i == 0 else avg(np.sqrt(scale * F) * g[:, i]) / sd
        for i in range(3)
    ]
    full = lambda z: np.full(n, float(z))
    return Reverting(
        level=(1 - k) * (L + smear) + k * L2 + out + P["up"],
        slow=(1 - k) * S + k * S2,
        fast=(1 - k) * Fa + k * F2,
        slow_half_life=full(slow_hl),
        fast_half_life=full(fast_hl),
        surprise_sd=sd * P["infl"],
        level_gain=gains[0],
        slow_gain=gains[1],
        fast_gain=gains[2],
        level_doubt=np.sqrt(P["ld"] * sd**2 / panel.counts),
        volatility_doubt=np.sqrt(P["doubt"] ** 2 + 0.5 / cnt[:, 0]),
        shift_rate=full(P["shift"] * days),
        shift_sd=full(P["shiftsd"]),
        spike_rate=nu / tot,
        spike_size=ups / np.maximum(nu, 1e-300),
        dip_rate=nd / tot,
        dip_size=dns / np.maximum(nd, 1e-300),
        hours=season.hours,
        weekdays=season.weekdays,
    )

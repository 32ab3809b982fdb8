"""A bank of Kalman filters."""

import numpy as np

from adquote.arrays import Floats, Ints
from adquote.compiled import kernel


@kernel
def run_filters(offsets, periods, logs, prices, noise, memory, variances, slow_decay, fast_decay):
    size = variances.shape[1]
    out = np.empty((9, len(offsets) - 1, size))
    q_level, v_slow, v_fast, v_noise = variances[0], variances[1], variances[2], variances[3]
    level, slow, fast = np.empty(size), np.empty(size), np.empty(size)
    level2, slow2, fast2 = np.empty(size), np.empty(size), np.empty(size)
    ll, ls, lf, ss, sf, ff = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    squares, product, logdet = np.empty(size), np.empty(size), np.empty(size)
    for slot in range(len(offsets) - 1):
        start, stop = offsets[slot], offsets[slot + 1]
        for k in range(size):
            level[k], slow[k], fast[k] = logs[start], 0.0, 0.0
            level2[k], slow2[k], fast2[k] = prices[start], 0.0, 0.0
            ll[k] = v_slow[k] + v_fast[k] + v_noise[k] * noise[start]
            ls[k], lf[k], ss[k], sf[k], ff[k] = -v_slow[k], -v_fast[k], v_slow[k], 0.0, v_fast[k]
            squares[k], product[k], logdet[k] = 0.0, 1.0, 0.0
        for row in range(start + 1, stop):
            span = float(periods[row] - periods[row - 1])
            a, b = slow_decay**span, fast_decay**span
            y, p, r, w = logs[row], prices[row], noise[row], memory[stop - 1 - (stop - 1 - row) // 16 * 16]
            for k in range(size):
                pll, pls, plf = ll[k] + span * q_level[k], a * ls[k], b * lf[k]
                pss, psf, pff = (
                    a * a * ss[k] + (1 - a * a) * v_slow[k],
                    a * b * sf[k],
                    b * b * ff[k] + (1 - b * b) * v_fast[k],
                )
                cl, cs, cf = pll + pls + plf, pls + pss + psf, plf + psf + pff
                total = cl + cs + cf + r * v_noise[k]
                inverse = 1 / total
                gl, gs, gf = cl * inverse, cs * inverse, cf * inverse
                e = y - level[k] - a * slow[k] - b * fast[k]
                level[k], slow[k], fast[k] = level[k] + gl * e, a * slow[k] + gs * e, b * fast[k] + gf * e
                e2 = p - level2[k] - a * slow2[k] - b * fast2[k]
                level2[k], slow2[k], fast2[k] = (
                    level2[k] + gl * e2,
                    a * slow2[k] + gs * e2,
                    b * fast2[k] + gf * e2,
                )
                ll[k], ls[k], lf[k] = pll - gl * cl, pls - gl * cs, plf - gl * cf
                ss[k], sf[k], ff[k] = pss - gs * cs, psf - gs * cf, pff - gf * cf
                squares[k] += w * e * e * inverse
                product[k] *= total
            if (stop - 1 - row) % 16 == 0:
                for k in range(size):
                    logdet[k] += w * np.log(product[k])
                    product[k] = 1.0
        for k in range(size):
            out[0, slot, k], out[1, slot, k], out[2, slot, k] = level[k], slow[k], fast[k]
            out[3, slot, k], out[4, slot, k], out[5, slot, k] = level2[k], slow2[k], fast2[k]
            out[6, slot, k], out[7, slot, k], out[8, slot, k] = squares[k], logdet[k], ll[k]
    return out

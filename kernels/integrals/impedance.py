"""Blocks of the impedance matrix and its relatives (7)–(22)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from daskmom.kernels.constants import Z0
from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.integrals.green_sums import KERNELS
from daskmom.kernels.integrals.near_pairs import NearPairs, integrate_near_pairs
from daskmom.kernels.integrals.pair_sums import Channels, fill_tile
from daskmom.kernels.integrals.tile import TILE, Side, sides
from daskmom.kernels.linalg.transpose import symmetrize, transpose_into
from daskmom.kernels.quadrature.pair_rules import Rules, rule_ka, rules_for

DTYPES: dict[str, type] = {
    **dict.fromkeys(["Z", "omega_dZ", "ZMk", "ZEk", "TM", "TE"], np.complex128),
    **dict.fromkeys(["R", "X", "W", "Xm", "Xe", "ZM0", "ZE0"], np.float64),
}
STATIC = ("ZM0", "ZE0")

Near = Mapping[tuple[int, int], list[NearPairs]]
Functions = Cluster | list[Side]


# A half of ψ is l/2A times r − P and its divergence l/A, so means over a pair need ¼ and 1.
CURRENT, CHARGE = np.array([[1 / 4], [0]]) / (4 * math.pi), np.array([[0], [1]]) / (4 * math.pi)


def _weights(k: float, a: float) -> dict[str, np.ndarray]:
    """Each operator as weights (current or charge term, kernel) on the kernels of green_sums and on 1."""
    cosine_over_R, sine_over_R, sine, cosine, inverse, one = np.eye(KERNELS + 1)
    dynamic = cosine_over_R + 1j * (math.pi * sine_over_R - k * one)  # (exp(−jkR) − 1) / R
    wave = one + cosine + 1j * math.pi * sine  # exp(−jkR)

    ZMk, ZM0, TM = CURRENT * dynamic / a**3, CURRENT * inverse / a**3, CURRENT * wave / a**4
    ZEk, ZE0, TE = CHARGE * dynamic / a, CHARGE * inverse / a, CHARGE * wave / a**2
    weights = {"ZMk": ZMk, "ZM0": ZM0, "ZEk": ZEk, "ZE0": ZE0, "TM": TM, "TE": TE}
    if k > 0:
        ka, scale = k * a, 1j * Z0 * a**2
        Z = scale * (ka * (ZMk + ZM0) - (ZEk + ZE0) / ka)
        omega_dZ = scale * (ka * (ZMk + ZM0 - 1j * ka * TM) + (ZEk + ZE0 + 1j * ka * TE) / ka)
        X, W = Z.imag, omega_dZ.imag
        weights |= {"Z": Z, "R": Z.real, "X": X, "omega_dZ": omega_dZ, "W": W}
        weights |= {"Xm": (W + X) / 2, "Xe": (W - X) / 2}
    return weights


def _channels(names: Sequence[str], k: float, a: float, rules: Rules) -> Channels:
    table = _weights(k, a)
    parts = [(table[name].real, table[name].imag)[: 1 + (DTYPES[name] is np.complex128)] for name in names]
    return channels_of(np.array([part for both in parts for part in both]), k, rules)


def channels_of(weights: np.ndarray, k: float, rules: Rules) -> Channels:
    """For real weights (channel, current or charge term, kernel of green_sums or 1)."""
    constant, weights = weights[:, 0, KERNELS].copy(), weights[:, :, :KERNELS].copy()
    series = np.zeros((KERNELS, 3))
    series[0, 1:], series[2, 1:], series[4, 0] = (-(k**2) / 2, k**4 / 24), (-k, k**3 / 6), 1.0
    series[2] /= math.pi
    singular = weights @ series

    # Kernel 0 can carry 1/R along wherever both have the same weight, or the phase is zero.
    if k == 0:
        weights[:, :, 0] = weights[:, :, 4]
    if weights[:, :, 3].any() or (weights[:, :, 0] != weights[:, :, 4]).any():
        kernels = KERNELS
    else:
        kernels = 3 if weights[:, :, 2].any() else 2
    used = weights[:, :, :kernels].any(axis=1) @ 2 ** np.arange(kernels)
    by_point = weights.transpose(0, 2, 1)[:, :, None, [1, 0, 0, 0]] * rules.points[:, [2, 2, 3, 4]]
    return Channels(k, kernels, used, np.ascontiguousarray(by_point), constant, singular)


def _tiles(test: Functions, source: Functions | None) -> dict[tuple[int, int], tuple[Side, Side, bool]]:
    rows = sides(test) if isinstance(test, Cluster) else test
    if source is None:
        return {(i, j): (rows[i], rows[j], i == j) for i in range(len(rows)) for j in range(i, len(rows))}
    columns = sides(source) if isinstance(source, Cluster) else source
    return {(i, j): (row, column, False) for i, row in enumerate(rows) for j, column in enumerate(columns)}


def near_pairs(test: Functions, source: Functions | None, tolerance: float) -> Near:
    """The part of a block's work that is the same at every frequency."""
    return {place: integrate_near_pairs(*tile, tolerance) for place, tile in _tiles(test, source).items()}


def impedance_blocks(
    test: Functions,
    source: Functions | None,
    names: Sequence[str],
    k: float,
    near: Near | None = None,
    *,
    a: float,
    tolerance: float,
) -> dict[str, np.ndarray]:
    """The blocks of some operators between two clusters, from one pass over their triangle pairs.

    Without a `source` they are the exactly symmetric blocks of `test` with itself. `k` may be 0 for the
    STATIC operators. `near` is the result of `near_pairs`.
    """
    tiles = _tiles(test, source)
    (last_row, last_column), (row, column, _) = max(tiles.items(), key=lambda item: item[0])
    shape = last_row * TILE + len(row.length), last_column * TILE + len(column.length)
    blocks: dict[str, np.ndarray] = {name: np.empty(shape, DTYPES[name]) for name in names}
    rules = rules_for(rule_ka(k * a) / a, tolerance)
    channels = _channels(list(blocks), float(k), a, rules)

    for (i, j), (row, column, diagonal) in tiles.items():
        rows, columns = slice(i * TILE, (i + 1) * TILE), slice(j * TILE, (j + 1) * TILE)
        views = [block[rows, columns] for block in blocks.values()]
        pairs = integrate_near_pairs(row, column, diagonal, tolerance) if near is None else near[i, j]
        fill_tile(row, column, diagonal, pairs, rules, channels, views)
        for block, view in zip(blocks.values(), views, strict=True):
            if diagonal:
                symmetrize(view)
            elif source is None:
                transpose_into(view, block[columns, rows])
    return blocks

"""Entries of the reactance X = Im Z, from the panels and blocks of a compressed matrix."""

import itertools
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from daskmom.kernels.compression.blocks import IMAGE_SIGNS, Block, Panel
from daskmom.kernels.compression.partition import LEAF, Partition
from daskmom.kernels.constants import Z0
from daskmom.kernels.geometry.cluster import divergence


class Share(NamedTuple):
    """The rows that a leaf gives to L and to P. `slots` are those of the latter, counted in the leaf."""

    in_L: slice
    in_P: slice
    slots: np.ndarray


class Rows(NamedTuple):
    """A run of whole leaves, with the slots that own its triangles. Some of those are in earlier leaves."""

    shares: dict[int, dict[int, Share]]  # by panel, and by leaf counted from the panel's first
    divergence: csr_array  # from the functions to those slots


def rows_of(partition: Partition, start: int, stop: int) -> Rows:
    """The functions start…stop − 1, which begin and end with a leaf."""
    cluster = partition.space.cluster(start, stop)
    owners = partition.owned[:, cluster.number].tocsc().indices
    order = np.argsort(owners)
    slots = owners[order]
    leaves = np.searchsorted(partition.first_slot, slots, side="right") - 1
    own = range(start // LEAF, -(-stop // LEAF))
    shares: dict[int, dict[int, Share]] = {}
    for leaf in sorted({*own, *leaves.tolist()}):
        in_L = slice(*np.clip([leaf * LEAF - start, (leaf + 1) * LEAF - start], 0, stop - start).tolist())
        in_P = slice(*np.searchsorted(leaves, [leaf, leaf + 1]).tolist())
        panel, within = divmod(leaf, partition.panel // LEAF)
        shares.setdefault(panel, {})[within] = Share(in_L, in_P, slots[in_P] - partition.first_slot[leaf])
    return Rows(shares, divergence(cluster)[order])


def reactance_block(
    test: Rows,
    source: Rows,
    k: float,
    panel: Callable[[int], Panel],
    block: Callable[[int, int, Panel, Panel], Block],
) -> np.ndarray:
    """X between two runs, from the panels and blocks that hold their functions and owner slots.

    All is summed in double precision, so that two triangles have the same P whichever runs ask for it.
    Otherwise the charges of a loop would not cancel.
    """
    panel = cache(panel)
    L, P = (np.zeros((test.divergence.shape[n], source.divergence.shape[n])) for n in (1, 0))
    for i, j in {(max(pair), min(pair)) for pair in itertools.product(test.shares, source.shares)}:
        panels = panel(i), panel(j)
        found = block(i, j, *panels)
        for rows, columns, parts in (test, source, (L, P)), (source, test, (L.T, P.T)):
            if i in rows.shares and j in columns.shares:
                _fill(*parts, found, panels, rows.shares[i], columns.shares[j])
    return Z0 * (k * L - test.divergence.T @ P @ source.divergence / k)


def _fill(
    L: np.ndarray,
    P: np.ndarray,
    block: Block,
    panels: tuple[Panel, Panel],
    rows: dict[int, Share],
    columns: dict[int, Share],
) -> None:
    """Set the real parts of the entries that a block holds. A coupling to an image follows its twin."""
    for a, b, near_L, near_P in block.near:
        if a in rows and b in columns:
            P[rows[a].in_P, columns[b].in_P] = near_P.real[np.ix_(rows[a].slots, columns[b].slots)]
            if (target := L[rows[a].in_L, columns[b].in_L]).size:
                target[:] = near_L.real
    for far in block.far:
        runs = [(panels[0], far.rows, far.u, rows), (panels[1], far.columns, far.v, columns)]
        if all(shares.keys() & range(*run) for _, run, _, shares in runs):
            for (row, *left), (column, *right) in itertools.product(*(_factors(*run) for run in runs)):
                if far.image:
                    signs = np.tile(IMAGE_SIGNS[:3], len(far.u))
                    L[row.in_L, column.in_L] += (left[0].T * signs @ right[0]).real
                    P[row.in_P, column.in_P] -= (left[1].T @ right[1]).real
                else:
                    L[row.in_L, column.in_L] = (left[0].T @ right[0]).real
                    P[row.in_P, column.in_P] = (left[1].T @ right[1]).real


def _factors(
    panel: Panel, run: tuple[int, int], terms: np.ndarray, shares: dict[int, Share]
) -> list[tuple[Share, np.ndarray, np.ndarray]]:
    """One side of a coupling on the functions and on the slots of each leaf, in place of its points."""
    factors = []
    for leaf in shares.keys() & range(*run):
        (points, current, charge), share = panel.skeletons[leaf], shares[leaf]
        first, count = panel.spans(run[0], leaf)[2], share.in_L.stop - share.in_L.start
        own = terms[:, first.stop - first.start :][:, : len(points)].astype(complex)
        on_functions = own @ current[:, :count].reshape(len(points), 3 * count)
        factors.append((share, on_functions.reshape(3 * len(own), count), own @ charge[:, share.slots]))
    return factors

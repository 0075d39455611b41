"""The spatial cluster tree along which the unknowns are numbered."""

import numpy as np


def cluster_order(points: np.ndarray) -> np.ndarray:
    """The order in which every aligned run of 2ⁿ points is a box of a k-d tree.

    Stores rely on this order, so it must never change. It uses only subtraction, comparison and
    integers, which give the same result on every machine.
    """
    count = len(points)
    # Along each axis: the points in rising order, their coordinates, and each point's place among them.
    rising = np.argsort(points.T, axis=1, kind="stable").astype(np.int32)
    coordinates = np.take_along_axis(points.T, rising, axis=1)
    order = np.arange(count, dtype=np.int32)
    rank = np.empty_like(rising, order="C")
    np.put_along_axis(rank, rising, order, axis=1)
    for level in range((count - 1).bit_length(), 1, -1):
        size = 1 << level
        starts, ranks = np.arange(0, count, size), rank.take(order, axis=1)
        high, low = (end.reduceat(ranks, starts, axis=1) for end in (np.maximum, np.minimum))
        extent = np.take_along_axis(coordinates, high, axis=1) - np.take_along_axis(coordinates, low, axis=1)
        row = np.repeat(extent.argmax(axis=0) * count, size)[:count]
        keys = ranks.take(row + np.arange(count))
        whole = count - count % size
        keys[:whole].reshape(-1, size).sort()
        keys[whole:].sort()
        order = rising.take(row + keys)
    return order

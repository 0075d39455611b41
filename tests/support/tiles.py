"""Watching the tiles that workers save."""

import os
import signal

from daskmom.graph.operators.compressed import FACTOR
from daskmom.graph.runtime import tile_store


def watch_saves(action):
    """On a worker, call `action(steps, i, j)` before each tile is saved."""
    save = vars(tile_store.Tiles).get("unwatched", tile_store.Tiles.save)
    tile_store.Tiles.unwatched = save
    tile_store.Tiles.save = lambda self, i, j, steps, value: (
        action(steps, i, j) or save(self, i, j, steps, value)
    )


def kill_once(mark, steps, i, j):
    if steps == FACTOR and j > 0 and not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)

"""L and P as a hierarchical matrix whose blocks lie with the workers that made them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskmom.graph.runtime.nested import NestedGraph
from daskmom.graph.runtime.tile_graph import TileGraph
from daskmom.graph.runtime.tile_store import Tile, Tiles, TileStores
from daskmom.kernels.compression.blocks import (
    Accuracy,
    Block,
    Panel,
    Sources,
    add_products,
    block_of,
    panel_of,
)
from daskmom.kernels.compression.partition import Partition
from daskmom.kernels.integrals.parts import Green
from daskmom.kernels.linalg.refinement import dots, norms

Place = tuple[int, int]
# The `steps` of a tile. Panels are read most often, so they are the last to go to disk.
BLOCK, FACTOR, PANEL = range(3)
# Of a worker's memory budget, for tiles. The rest is for vectors and for the tasks at work.
SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Compression:
    """All that determines the blocks."""

    partition: Partition
    green: Green
    accuracy: Accuracy

    def panel(self, i: int) -> Panel:
        """The skeletons of panel i."""
        return panel_of(self.partition, i, self.green, self.accuracy)

    def block(self, i: int, j: int, test: Panel, source: Panel) -> Block:
        """Between panels i and j ≤ i."""
        return block_of(self.partition, (i, j), (test, source), self.green, self.accuracy)

    def places(self) -> Iterator[Place]:
        """Those of all blocks, column by column."""
        return ((i, j) for j in range(self.partition.panels) for i in range(j, self.partition.panels))

    @property
    def dtype(self) -> type:
        """The highest precision of any block."""
        leaf = range(worst := int(self.accuracy.compression.argmin()), worst + 1)
        return self.accuracy.between(leaf, leaf)[2]

    def pieces(
        self, currents: np.ndarray, charges: np.ndarray, dtype: type
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Currents and the charges of triangles, by panels and on slots."""
        partition = self.partition
        currents, charges = currents.astype(dtype, copy=False), charges.astype(dtype, copy=False)
        runs = map(partition.leaves_of, range(partition.panels))
        slots = partition.owned.astype(np.float32) @ charges
        return [(currents[partition.functions_of(run)], slots[partition.slots_of(run)]) for run in runs]


class CompressedMatrix:
    """`known` tells where the tiles lie, by (steps, i, j). A factor keeps its own there too."""

    def __init__(self, compression: Compression, stores: TileStores) -> None:
        self.compression, self.stores = compression, stores
        self.known: dict[tuple[int, int, int], Tile] = {}

    def resume(self) -> int:
        """Take stock after the loss of a worker. Returns the number of tiles that are left."""
        held = {(tile.steps, tile.i, tile.j): tile for tile in self.stores.begin(None)}
        # Another machine may pivot differently, so what was built on a lost panel or diagonal block goes too.
        self.known = {
            (steps, i, j): tile
            for (steps, i, j), tile in held.items()
            if ((FACTOR, j, j) in held if steps == FACTOR else {(PANEL, i, i), (PANEL, j, j)} <= held.keys())
        }
        self.stores.begin(list(self.known.values()))
        return len(self.known)

    def discard(self, *kinds: int) -> None:
        """Remove the tiles with these `steps`."""
        self.known = {key: tile for key, tile in self.known.items() if key[0] not in kinds}
        self.stores.begin(list(self.known.values()))

    def note(self, graph: NestedGraph, tasks: list[Any]) -> None:
        """Compute the tasks of a graph that each give a new tile."""
        if tasks:
            self.known |= {(t.steps, t.i, t.j): t for t in graph.compute(tasks, self.stores.admit)}

    def complete(self) -> None:
        """Make every panel and block that is missing."""
        count = self.compression.partition.panels
        if sum(steps != FACTOR for steps, _, _ in self.known) == count * (count + 3) // 2:
            return
        graph, tiles, tasks = NestedGraph("assemble", "compressing"), self.stores.tiles, []
        compression, panels = graph.add(replace, self.compression), []
        for i in range(count):
            if (panel := self.known.get((PANEL, i, i))) is None:
                tasks.append(graph.add(_panel, tiles, compression, i, worker=self.stores.owner(i, count)))
            panels.append(panel or tasks[-1])
        for i, j in self.compression.places():
            if (BLOCK, i, j) not in self.known:
                arguments = tiles, compression, panels[i], panels[j]
                tasks.append(graph.add(_block, *arguments, worker=self.stores.owner(i, count)))
        self.note(graph, tasks)

    def multiply(
        self, currents: np.ndarray, charges: np.ndarray, dtype: type
    ) -> tuple[np.ndarray, np.ndarray]:
        """L I and P q, in at least this precision. Each block is multiplied where it lies."""
        self.complete()
        compression, graph = self.compression, TileGraph("product", self.stores.tiles, currents.shape[1])
        sizes, dtype = (norms(currents), norms(charges)), np.promote_types(dtype, compression.dtype).type
        pieces = compression.pieces(currents / sizes[0], charges / sizes[1], dtype)
        run_of = {i: n for n, run in enumerate(runs_of(len(pieces), graph.threads)) for i in run}
        panels = [self.known[PANEL, i, i] for i in range(len(pieces))]
        homes = _batches(panels, lambda tile: run_of[tile.i])
        sources = {
            home: graph.add(_sources, home[0], batch, [pieces[tile.i] for tile in batch])
            for home, batch in homes.items()
        }
        blocks = [self.known[BLOCK, i, j] for i, j in compression.places()]
        terms = defaultdict(list)
        for (worker, _), batch in _batches(blocks, lambda tile: (run_of[tile.i], run_of[tile.j])).items():
            used = {(panels[i].worker, run_of[i]) for tile in batch for i in (tile.i, tile.j)}
            term = graph.add(_products, worker, batch, *(sources[home] for home in used))
            for home in used:
                terms[home].append(term)
        sums = [graph.add(_potentials, home[0], batch, *terms[home]) for home, batch in homes.items()]
        found = dict(itertools.chain(*(each.items() for each in graph.compute(sums))))
        vector, scalar = (np.concatenate([found[i][part] for i in range(len(pieces))]) for part in (0, 1))
        return vector * sizes[0], (compression.partition.owned.T @ scalar) * sizes[1]


def runs_of(panels: int, threads: int) -> list[range]:
    """So many runs of panels that a task for each pair of them keeps the threads busy."""
    width = math.ceil(panels / math.ceil(2 * math.sqrt(max(threads, 1))))
    return [range(panels)[at : at + width] for at in range(0, panels, width)]


def compressed_forms(compression: Compression, currents: np.ndarray, charges: np.ndarray) -> np.ndarray:
    """IᴴLI and qᴴPq for each column. Blocks are made, used and dropped, on all workers."""
    graph, sizes = NestedGraph("forms", "stored energies"), np.array([norms(currents), norms(charges)])
    pieces = compression.pieces(currents / sizes[0], charges / sizes[1], complex)
    shared = graph.add(replace, compression)
    panels = [graph.add(_panel_with_sources, shared, i, *piece) for i, piece in enumerate(pieces)]
    terms = [graph.add(_forms, shared, i, j, panels[i], panels[j]) for i, j in compression.places()]
    return sum(graph.compute(terms)) * sizes**2


def _batches(tiles: list[Tile], group: Callable[[Tile], Any]) -> dict[tuple[str, Any], list[Tile]]:
    batches = defaultdict(list)
    for tile in tiles:
        batches[tile.worker, group(tile)].append(tile)
    return batches


def _panel(tiles: Tiles, compression: Compression, i: int) -> Tile:
    return tiles.save(i, i, PANEL, compression.panel(i))


def _block(tiles: Tiles, compression: Compression, test: Tile, source: Tile) -> Tile:
    return tiles.save(
        test.i, source.i, BLOCK, compression.block(test.i, source.i, *map(tiles.load, (test, source)))
    )


def _sources(
    tiles: Tiles, batch: list[Tile], pieces: list[tuple[np.ndarray, np.ndarray]]
) -> dict[int, Sources]:
    return {tile.i: tiles.load(tile).sources(*piece) for tile, piece in zip(batch, pieces, strict=True)}


def _products(tiles: Tiles, batch: list[Tile], *sources: dict[int, Sources]) -> dict[int, Sources]:
    given = dict(itertools.chain(*(each.items() for each in sources)))
    sums = {i: given[i].zeros() for i in {i for tile in batch for i in (tile.i, tile.j)}}
    for tile in batch:
        add_products(tiles.load(tile), (given[tile.i], given[tile.j]), (sums[tile.i], sums[tile.j]))
    return sums


def _potentials(tiles: Tiles, batch: list[Tile], *terms: dict[int, Sources]) -> dict[int, Any]:
    return {tile.i: tiles.load(tile).potentials(*(t[tile.i] for t in terms if tile.i in t)) for tile in batch}


def _panel_with_sources(compression: Compression, i: int, *piece: np.ndarray) -> tuple[Panel, Sources]:
    return (panel := compression.panel(i)), panel.sources(*piece)


def _forms(compression: Compression, i: int, j: int, *sides: tuple[Panel, Sources]) -> np.ndarray:
    (test, left), (source, right) = sides
    sums = left.zeros(), right.zeros()
    add_products(compression.block(i, j, test, source), (left, right), sums)
    forms = np.zeros((2, left.functions.shape[1]), complex)
    for panel, given, found in zip((test, source), (left, right), sums, strict=True):
        forms += [dots(x, y) for x, y in zip(given[:2], panel.potentials(found), strict=True)]
    return forms

"""The blocks of a compressed Z fit only the very panels that they were made with.

So they are written last, from the panels in the store, and go when one of those is lost.
"""

import uuid
from collections.abc import Iterator

import numpy as np

from daskmom.io.store.commit import Pending
from daskmom.io.store.compressed_reading import stored_matrix_of
from daskmom.io.store.container import Container
from daskmom.io.store.contents import Contents
from daskmom.io.store.manifest import BLOCKS, PANELS
from daskmom.io.store.transfer import StoreReader


def stages(contents: Contents, container: Container) -> Iterator[Contents]:
    """The contents in parts. Each must be written before the next is asked for."""
    if contents.records is None:
        yield contents
        return
    yield contents._replace(arrays={name: array for name, array in contents.arrays.items() if name != BLOCKS})
    # The container may remember the header of a store that stood here before.
    store = type(container)(container.path)
    reader, frequency = StoreReader(uuid.uuid4().hex, store), contents.skeleton.frequency.values
    written = stored_matrix_of(reader, store.checksums(), frequency)
    yield contents._replace(arrays={BLOCKS: contents.records.blocks(written.records)})


def orphans(pending: Pending) -> dict[str, np.ndarray]:
    """Which blocks are written, but have to be made again because one of their panels is pending."""
    if BLOCKS not in pending or PANELS not in pending:
        return {}
    rows, columns = np.tril_indices(pending[PANELS].shape[-1])
    return {BLOCKS: (pending[PANELS][..., rows] | pending[PANELS][..., columns]) & ~pending[BLOCKS]}

"""Reading a store on workers that cannot see it: they ask the client for each block."""

import sys
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np

from daskmom.errors import InputError
from daskmom.graph.core.layer import Index
from daskmom.graph.runtime.worker import current_worker
from daskmom.io.store.container import Container, DamagedError
from daskmom.io.store.layout import Layout

_TOPIC = "daskmom-blocks"
_PATIENCE = 120

# In a client: the only stores that workers may ask for, namely those it has opened itself.
_offered: dict[str, tuple[type[Container], Path, dict[str, Layout]]] = {}
_listening: WeakSet[Any] = WeakSet()
_senders = ThreadPoolExecutor(2, thread_name_prefix=_TOPIC)
# In a worker: the requests that wait for an answer.
_waiting: dict[str, Future[np.ndarray]] = {}


class StoreReader:
    """An open store, as tasks read it. `token` identifies its contents."""

    def __init__(self, token: str, container: Container) -> None:
        self.token, self.container = token, container
        _offered[token] = (type(container), container.path, container.header.manifest.layouts())

    def __getstate__(self) -> dict[str, Any]:
        # Being pickled is the only sign that tasks are on their way to a cluster, which may be a new one.
        if self.token in _offered and "distributed" in sys.modules and current_worker() is None:
            _listen()
        return self.__dict__

    def read(self, layout: Layout, place: Index, checksum: int) -> np.ndarray:
        """One block in its variable's own type, from the disk if it is there and else from the client."""
        try:
            block = self.container.read(layout, place, checksum)
        except (DamagedError, OSError):
            if self.token in _offered or (worker := current_worker()) is None:
                raise
            block = _ask(worker, [self.token, layout.name, place, checksum], self.container.path)
        return block if layout.has_records else block.astype(layout.dtype, copy=False)


def _listen() -> None:
    from distributed import default_client

    try:
        client = default_client()
    except ValueError:
        return
    if client not in _listening:
        _listening.add(client)
        client.subscribe_topic(_TOPIC, lambda event: _senders.submit(_answer, client, *event[1]))


def _ask(worker: Any, request: list[Any], path: Path) -> np.ndarray:
    ticket = uuid.uuid4().hex
    answer = _waiting[ticket] = Future()
    try:
        worker.log_event(_TOPIC, [worker.address, ticket, *request])
        return answer.result(_PATIENCE)
    except TimeoutError:
        raise InputError(
            f"Worker {worker.address} cannot read {path}, and no client sent it the data. Keep the process "
            "that called dm.open connected, or put the store on a shared disk."
        ) from None
    finally:
        del _waiting[ticket]


def _answer(
    client: Any, address: str, ticket: str, token: str, name: str, place: Index, checksum: int
) -> None:
    if token not in _offered:
        return
    kind, path, layouts = _offered[token]
    container = kind(path)
    outcome: np.ndarray | Exception
    try:
        outcome = container.read(layouts[name], tuple(place), checksum)
    except (InputError, OSError) as error:
        outcome = error
    finally:
        container.close()
    client.run(_receive, ticket, outcome, workers=[address])


def _receive(ticket: str, outcome: np.ndarray | Exception) -> None:
    if (answer := _waiting.get(ticket)) is None or answer.done():
        return
    if isinstance(outcome, Exception):
        answer.set_exception(outcome)
    else:
        answer.set_result(outcome)

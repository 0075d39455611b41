"""Joining a cluster that is already running."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from daskmom.cluster.workers import WorkerCheck
from daskmom.errors import InputError

File = str | os.PathLike[str] | None


@contextmanager
def existing(
    address: str, *, tls_ca_file: File = None, tls_cert: File = None, tls_key: File = None, wait: float = 30
) -> Iterator[Any]:
    """A client of the scheduler at `address`. TLS files that are not given come from Dask's configuration.

    Waits `wait` seconds for the scheduler, and as long again for its first worker.
    """
    from distributed import Client, Security

    files = {"tls_ca_file": tls_ca_file, "tls_client_cert": tls_cert, "tls_client_key": tls_key}
    given = {name: os.fspath(file) for name, file in files.items() if file is not None}
    for file in given.values():
        if not Path(file).is_file():
            raise InputError(f"The TLS file {file} does not exist.")
    try:
        security: Any = Security(require_encryption=True if given else None, **given)
        if security.require_encryption and "://" not in address:
            address = f"tls://{address}"
        if address.startswith("tls://") and not (security.tls_ca_file and security.tls_client_cert):
            raise ValueError("TLS needs a certificate authority's file and the client's certificate")
        client = Client(address, security=security, timeout=wait)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot connect to a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=wait)
        except TimeoutError as error:
            raise InputError(f"No worker joined the scheduler at {address} in {wait:g} s.") from error
        WorkerCheck(client)
        yield client

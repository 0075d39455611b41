"""The folder beside a store that holds its lock, and its replacement until that is whole."""

import errno
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from daskmom.errors import InputError


class StagingFolder:
    """`NAME.saving` beside the store `NAME`. It is gone after a save that leaves nothing in it."""

    def __init__(self, store: Path) -> None:
        self.store = store
        self.folder = store.with_name(f"{store.name}.saving")
        self.blank = self.folder / "daskmom-blank"  # a store while its structure is made
        self.new = self.folder / "daskmom-new"  # the replacement of an existing store
        self.old = self.folder / "daskmom-old"  # the existing store, during the swap
        self._lock = self.folder / "daskmom-lock"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the store's only writer. The system releases the lock when its process dies."""
        descriptor = self._acquire()
        try:
            self._recover()
            yield
        finally:
            with suppress(OSError):
                remove(self.blank)
            # Unlinked while still held, so that nobody can lock a file that is about to vanish.
            with suppress(OSError):
                self._lock.unlink()
                self.folder.rmdir()
            os.close(descriptor)

    def is_busy(self) -> bool:
        """Whether a living process is saving to the store."""
        try:
            descriptor = os.open(self._lock, os.O_RDONLY)
        except OSError:
            return False
        try:
            return not _try_lock(descriptor, shared=True)
        finally:
            os.close(descriptor)

    def install(self, built: Path) -> None:
        """Give a store its name. A kill at any moment leaves the old one or the new one whole."""
        if self.store.is_dir() or (built.is_dir() and self.store.exists()):
            self.store.rename(self.old)
        try:
            built.replace(self.store)
        finally:
            self._recover()

    def _recover(self) -> None:
        if self.old.exists() and not self.store.exists():
            self.old.rename(self.store)
        remove(self.old)
        remove(self.blank)

    def _acquire(self) -> int:
        # A few tries, because `is_busy` holds the lock for a moment and a leaving run removes its file.
        for _ in range(10):
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(self._lock, os.O_RDWR | os.O_CREAT, 0o666)
            except OSError as error:
                if isinstance(error, FileNotFoundError) and self.store.parent.is_dir():
                    continue
                raise InputError(f"Cannot write to {self.store}: {error.strerror}.") from error
            with suppress(FileNotFoundError):
                if _try_lock(descriptor) and os.path.samestat(os.fstat(descriptor), self._lock.stat()):
                    return descriptor
            os.close(descriptor)
            time.sleep(0.02)
        raise InputError(
            f"{self.store} is locked: another run is writing it. Wait for that run, or stop it and run again."
        )


def remove(path: Path) -> None:
    """Delete a file or folder, if there is one."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _try_lock(descriptor: int, shared: bool = False) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        warnings.warn("This file system has no locks. Do not save to one store twice at once.", stacklevel=2)
    return True

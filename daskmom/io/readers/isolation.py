"""Reading in a child process, for libraries that keep global state or can crash on a damaged file."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from daskmom.errors import InputError
from daskmom.io.readers.contents import Contents, Source

_CHILD = "import sys; from daskmom.io.readers.isolation import _serve; _serve(sys.argv[1])"


def in_child(
    reader: Callable[[Path, Source], Contents], data: bytes, suffix: str, source: Source
) -> Contents:
    """Run `reader` on a copy of the file that has a plain name, which any library can open."""
    with tempfile.TemporaryDirectory(prefix="daskmom-") as folder:
        copy, letter = Path(folder, f"model{suffix}"), Path(folder, "letter")
        copy.write_bytes(data)
        letter.write_bytes(pickle.dumps((reader, copy, source)))
        # The child imports what this process would, and nothing from the folder that it runs in.
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        command = [sys.executable, "-P", "-c", _CHILD, str(letter)]
        child = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
        if child.returncode:
            last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:300]
            raise InputError(f"The file seems damaged: reading it failed with {last_words or 'a crash'}.")
        answer = pickle.loads(letter.read_bytes())
    if isinstance(answer, Exception):
        raise answer
    return answer


def _serve(letter: str) -> None:
    reader, copy, source = pickle.loads(Path(letter).read_bytes())
    try:
        answer = reader(copy, source)
    except InputError as error:
        answer = error
    except MemoryError:
        answer = MemoryError()
    Path(letter).write_bytes(pickle.dumps(answer))

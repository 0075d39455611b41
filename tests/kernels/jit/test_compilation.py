import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

from references import DATA

from daskmom.kernels.jit import compilation, simd

# Compiles the pair loop afresh for a CPU without extensions, at the vector width that this one does not use.
OTHER_CPU = """
import re, sys
from unittest.mock import patch
import numba
with patch.object(numba.config, "CPU_FEATURES", "+avx512f" if sys.argv[1] == "8" else ""):
    from daskmom.kernels.jit.simd import WIDTH
import daskmom as dm
from daskmom.kernels.integrals.pair_sums import _fill_tile
from references import Reference, relative_error

assert WIDTH == int(sys.argv[1])
for case in "ellipsoid", "slivers":
    reference = Reference(case)
    for name in "Z", "omega_dZ", "TE":
        value = dm.operators(reference.mesh, reference.frequency, tolerance=1e-7, chunk=45)[name][0]
        assert relative_error(value, reference.matrix(name)) < 1e-7, (case, name)
code = _fill_tile.inspect_asm(_fill_tile.signatures[0])
assert re.search(r"sqrtpd|fsqrt\\S*\\s+v", code) and not re.search(r"sqrtsd|fsqrt\\s+d|zmm", code)
"""


def test_the_pair_loop_is_vector_code_and_right_on_another_cpu(tmp_path):
    environment = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    environment["PYTHONPATH"] = str(DATA.parent / "support")
    width = 4 if simd.WIDTH == 8 else 8
    subprocess.run([sys.executable, "-c", OTHER_CPU, str(width)], env=os.environ | environment, check=True)


def test_a_cached_kernel_goes_stale_with_any_file_that_it_imports(tmp_path, monkeypatch):
    folder = shutil.copytree(
        Path(compilation.__file__).parents[1],
        tmp_path / "kernels",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    monkeypatch.setattr(compilation, "__file__", str(folder / "jit/compilation.py"))

    def digests():
        compilation.source_digest.cache_clear()
        return [
            compilation.source_digest(folder / name)
            for name in ("integrals/pair_sums.py", "linalg/transpose.py")
        ]

    before = digests()
    (folder / "jit/trigonometry.py").write_text("")
    after = digests()
    assert before[0] != after[0] and before[1] == after[1]


def test_the_digest_follows_every_import_among_the_kernels(monkeypatch):
    root, digest, followed = Path(compilation.__file__).parents[1], compilation.source_digest.__wrapped__, []
    monkeypatch.setattr(compilation, "source_digest", lambda path: followed.append(path) or "")
    for path in root.rglob("*.py"):
        imports = [
            node
            for node in ast.walk(ast.parse(path.read_bytes()))
            if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        own = [node for node in imports if "daskmom" in ast.unparse(node)]
        followed.clear()
        digest(path)
        assert len(followed) == len(own) and all(file.is_file() for file in followed), path

"""What holds for every parser, on seeded random meshes and damaged copies of them."""

import codecs
import re

import numpy as np
import pytest
from mesh_files import TEXT_WRITERS, WRITERS, corners, random_surface, read

import daskmom as dm

AWKWARD = b"0 -1 1 3 2.5 1e308 -1e-320 1e999 nan inf 4000000000 1,5 x . - + * , $ # \xff".split()
AWKWARD.append(b"9" * 23)


def mutated(data, random):
    for _ in range(random.integers(1, 4)):
        at, other = sorted(random.integers(len(data) + 1, size=2))
        lines, words = data.split(b"\n"), list(re.finditer(rb"[\w.+-]+", data))
        match random.integers(7):
            case 0:
                data = data[:at] + random.bytes(1) + data[at + 1 :]
            case 1:
                data = data[:at] + data[min(other, at + 12) :]
            case 2:
                data = data[:at] + [b"\xff\xff\xff\x7f", b"\xff" * 8, b"\0" * 4][other % 3] + data[at + 4 :]
            case 3:
                del lines[at % len(lines)]
                data = b"\n".join(lines)
            case 4:
                lines.insert(other % len(lines), lines[at % len(lines)])
                data = b"\n".join(lines)
            case _ if words:
                word = words[random.integers(len(words))]
                data = (
                    data[: word.start()]
                    + AWKWARD[other % len(AWKWARD)].rjust(len(word[0]))
                    + data[word.end() :]
                )
    return data


@pytest.mark.parametrize("name", WRITERS)
def test_a_clean_mesh_comes_back_as_written_and_without_a_warning(name, tmp_path):
    for seed in range(6):
        nodes, triangles = random_surface(seed)
        mesh, warned = read(tmp_path / name, WRITERS[name](nodes, triangles))
        assert np.array_equal(corners(mesh), nodes[triangles])
        assert name.endswith(".stl") or np.array_equal(mesh.triangles, triangles)
        assert len(mesh.nodes) == len(nodes)
        assert warned == []


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_gives_a_mesh_or_an_input_error(name, tmp_path):
    random = np.random.default_rng(list(name.encode()))
    whole, refused = WRITERS[name](*random_surface(11)), 0
    for _ in range(120):
        try:
            mesh, _ = read(tmp_path / name, mutated(whole, random))
        except dm.InputError as error:
            assert name in str(error)
            refused += 1
        else:
            assert np.isfinite(mesh.nodes).all()
            assert (mesh.areas > 0).all()
    assert refused > 30


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "text.obj"])
def test_a_truncated_file_is_refused(name, tmp_path):
    whole = WRITERS[name](*random_surface(3))
    for length in np.linspace(0, len(whole) - 20, 30).astype(int):
        with pytest.raises(dm.InputError):
            read(tmp_path / name, whole[:length])


@pytest.mark.parametrize("name", TEXT_WRITERS)
def test_encoding_and_line_ends_do_not_change_the_mesh(name, tmp_path):
    nodes, triangles = random_surface(5)
    text = TEXT_WRITERS[name](nodes, triangles).decode().replace("A sheet", "Anténa – říjen")
    copies = [text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1250")]
    copies += [
        codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        text.rstrip().encode(),
        text.encode() + b"\n\n\x1a",
    ]
    copies += [text.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n", "  \n")]
    for copy in copies:
        mesh, warned = read(tmp_path / f"Můj soubor {name.upper()}", copy)
        assert np.array_equal(corners(mesh), nodes[triangles])
        assert warned == []


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "binary.stl"])
def test_the_format_is_recognized_without_its_suffix(name, tmp_path):
    nodes, triangles = random_surface(2)
    mesh, _ = read(tmp_path / "export.dat", WRITERS[name](nodes, triangles))
    assert np.array_equal(corners(mesh), nodes[triangles])

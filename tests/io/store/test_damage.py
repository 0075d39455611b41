import json
import shutil

import netCDF4
import numpy as np
import pytest
from stores import assert_holds, both_formats, plain, small_operators

import daskmom as dm
from daskmom.io.store import survey


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for name in "a.zarr", "a.nc":
        dm.save(small_operators(), folder / name, "Z")
    return folder


@pytest.fixture
def folder(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "copy")


def assert_repaired(path, lost=1):
    assert dm.save(small_operators(), path, "Z").reused == 27 - lost
    assert_holds(path, small_operators(), ["Z"])


@pytest.mark.parametrize("length", [None, 0, 100, -1], ids=["missing", "empty", "short", "one byte short"])
def test_a_missing_or_truncated_chunk_is_found_on_opening_and_recomputed(folder, length):
    path = folder / "a.zarr"
    chunk = path / "Z/c/1/2/0"
    chunk.unlink() if length is None else chunk.write_bytes(chunk.read_bytes()[:length])
    with pytest.raises(dm.InputError, match=r"chunk \(1, 2, 0\) of Z.*recomputes only what is lost"):
        dm.open(path)
    assert survey(path).state == "damaged"
    if length is None:
        assert np.isnan(plain(path).Z.values).sum() == 9 * 14
    else:
        with pytest.raises(ValueError):
            plain(path).Z.load()
    assert_repaired(path)


@both_formats
def test_a_flipped_bit_is_found_on_reading_and_recomputed(folder, suffix):
    path = folder / f"a{suffix}"
    with dm.open(path) as stored:
        entry = stored.Z.values[1, 0, :14].tobytes()
    file = path if suffix == ".nc" else path / "Z/c/1/0/0"
    content = bytearray(file.read_bytes())
    content[content.index(entry)] ^= 1
    file.write_bytes(content)
    with dm.open(path) as stored:
        assert np.isfinite(stored.Z[0].values).all()
        with pytest.raises(dm.InputError, match=r"chunk \(1, 0, 0\) of Z"):
            stored.Z.load()
        # Still open, which HDF5 takes as a reason to refuse a writer.
        assert_repaired(path)


@both_formats
def test_a_store_that_is_replaced_while_open_never_gives_the_new_values(folder, suffix):
    with dm.open(folder / f"a{suffix}") as stored:
        dm.save(small_operators(tolerance=1e-3), folder / f"a{suffix}", "Z", overwrite=True)
        with pytest.raises(dm.InputError, match="has changed"):
            stored.Z.load()


@pytest.mark.parametrize("share", [0.02, 0.5, 0.999])
def test_a_truncated_netcdf_file_is_refused(folder, share):
    path = folder / "a.nc"
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(dm.InputError, match="damaged"):
        dm.open(path)


@pytest.mark.parametrize("file", ["nodes/c/0/0", "frequency/c/0", "zarr.json"])
def test_a_store_with_broken_coordinates_is_refused_and_can_be_replaced(folder, file):
    path = folder / "a.zarr"
    (path / file).write_bytes((path / file).read_bytes()[:-9])
    for attempt in dm.open, lambda path: dm.save(small_operators(), path, "Z"):
        with pytest.raises(dm.InputError, match=r"damaged.*overwrite"):
            attempt(path)
    dm.save(small_operators(), path, "Z", overwrite=True)
    assert_holds(path, small_operators(), ["Z"])


def test_a_missing_coordinate_does_not_read_as_zeros(folder):
    (folder / "a.zarr/triangles/c/0/0").unlink()
    with pytest.raises(dm.InputError, match="coordinate triangles"):
        dm.open(folder / "a.zarr")


def test_a_later_format_asks_for_an_upgrade(folder):
    metadata = json.loads((folder / "a.zarr/zarr.json").read_text())
    metadata["attributes"]["daskmom_format_version"] = 99
    (folder / "a.zarr/zarr.json").write_text(json.dumps(metadata))
    with netCDF4.Dataset(folder / "a.nc", "a") as file:
        file.daskmom_format_version = 99
    for name in "a.zarr", "a.nc":
        with pytest.raises(dm.InputError, match=r"format version 99.*Upgrade"):
            dm.open(folder / name)

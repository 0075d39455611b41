import errno
import os

import pytest
import shown

import daskmom as dm
from daskmom.io.export import export
from daskmom.output_files import drafted

NAMES = ["a.s2p", "a.vtu", "a.pvd", "a.mat", "a.html"]


def write(path, **options):
    if str(path).endswith(".html"):
        return dm.write_report(shown.plate(), path, **options)
    return export(shown.array(), path, **options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", NAMES)
def test_existing_file_is_replaced_only_when_asked(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(dm.InputError, match="already exists"):
        write(tmp_path / name)
    assert files(tmp_path) == {name: b"mine"}
    assert write(tmp_path / name, overwrite=True).stat().st_size > 100


@pytest.mark.parametrize("name", NAMES)
def test_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, name):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / name).write_text("mine")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write(tmp_path / name, overwrite=True)
    assert files(tmp_path) == {name: b"mine"}


def test_file_that_appears_during_the_write_is_kept(tmp_path):
    with pytest.raises(dm.InputError, match="already exists"), drafted(tmp_path / "a", False) as draft:
        draft.write_text("ours")
        (tmp_path / "a").write_text("mine")
    assert files(tmp_path) == {"a": b"mine"}


def test_missing_folders_are_made(tmp_path):
    assert write(tmp_path / "résultats" / "run 1" / "a.s2p").is_file()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.txt", "must end in"),
        ("folder.vtu", "not a file"),
        ("file/a.vtu", "not a folder"),
        ("a\0.vtu", "path"),
    ],
)
def test_unusable_path_is_refused_even_with_overwrite(tmp_path, name, message):
    (tmp_path / "folder.vtu").mkdir()
    (tmp_path / "file").write_text("mine")
    with pytest.raises(dm.InputError, match=message):
        write(tmp_path / name, overwrite=True)
    assert files(tmp_path) == {"file": b"mine"}

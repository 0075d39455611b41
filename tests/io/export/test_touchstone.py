import numpy as np
import pytest
import shown
import skrf

import daskmom as dm


@pytest.mark.parametrize(
    ("references", "suffix", "version"),
    [
        ((75,), ".s1p", 1),
        ((50, 50), ".s2p", 1),
        ((50, 50), ".ts", 2),
        ((50, 75), ".S2P", 2),
        ((50,) * 5, ".s5p", 1),
        ((50, 75, 12.5), ".s3p", 2),
    ],
)
def test_scikit_rf_reads_back_the_same_network(tmp_path, references, suffix, version):
    solution = shown.array(references)
    path = dm.write_touchstone(solution, tmp_path / f"array{suffix}")
    network = skrf.Network(path)
    assert np.array_equal(network.f, solution.frequency)
    assert np.array_equal(network.s, solution.S_port)
    assert np.array_equal(network.z0[0], references)
    assert network.z == pytest.approx(solution.Z_port.values, rel=1e-9)
    lines = path.read_text().splitlines()
    assert ("[Version] 2.0" in lines) == (version == 2)
    assert max(len(line.split()) for line in lines if line[0] not in "!#[") <= 9


@pytest.mark.parametrize("name", ["a.s2p", "a.ts", "a.s3p"])
def test_rows_and_columns_keep_their_places(tmp_path, name):
    solution = shown.array((50, 75, 12.5) if "3" in name else (50, 50))
    S = np.random.default_rng(0).normal(size=solution.S_port.shape) + 0j
    path = dm.write_touchstone(solution.assign(S_port=solution.S_port.copy(data=S)), tmp_path / name)
    assert np.array_equal(skrf.Network(path).s, S)


def test_selections_are_written_with_increasing_frequencies(tmp_path):
    solution = shown.array((50, 75))
    backwards = dm.write_touchstone(solution.isel(frequency=[2, 0, 2]), tmp_path / "a.s2p")
    assert np.array_equal(skrf.Network(backwards).s, solution.S_port[[0, 2]])
    one = skrf.Network(
        dm.write_touchstone(solution.isel(frequency=1, port=1, driven_port=1), tmp_path / "a.s1p")
    )
    assert (one.s.item(), one.z0.item()) == (solution.S_port[1, 1, 1].item(), 75)


def test_names_stay_in_ascii_comments(tmp_path):
    path = dm.write_touchstone(shown.array(name=shown.AWKWARD), tmp_path / "a.s2p")
    assert path.read_bytes().isascii()
    first, second = skrf.Network(path).port_names
    assert "<script>" in first and second == "port 2"


@pytest.mark.parametrize(
    ("change", "name", "message"),
    [
        (lambda s: s, "a.s1p", r"end in \.s2p"),
        (lambda s: s.drop_vars("S_port"), "a.s2p", "dm.Port"),
        (lambda s: s.isel(port=[1, 0]), "a.s2p", "same ports"),
        (lambda s: s.assign(S_port=s.S_port.where(s.frequency != 150e6)), "a.s2p", "150 MHz"),
    ],
)
def test_what_is_no_network_is_refused_and_leaves_no_file(tmp_path, change, name, message):
    with pytest.raises(dm.InputError, match=message):
        dm.write_touchstone(change(shown.array()), tmp_path / name)
    assert not list(tmp_path.iterdir())

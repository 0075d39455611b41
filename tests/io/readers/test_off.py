import pytest
from mesh_files import read

import daskmom as dm

POINTS = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n"


@pytest.mark.parametrize(
    "text",
    [
        f"OFF\n# counts\n4 1 4\n\n{POINTS}4 0 1 2 3\n",
        f"OFF 4 1 0\n{POINTS}4 0 1 2 3 255 0 0\n",
        f"OFF4 1 0\n{POINTS}4 0 1 2 3\n",
        f"4 1\n{POINTS}4 0 1 2 3\n",
        "COFF\n4 2 0\n" + POINTS.replace("\n", " 192 192 192 255\n") + "3 0 1 2 0.5 0.5 0.5\n3 0 2 3\n",
    ],
)
def test_dialects_give_the_same_square(tmp_path, text):
    mesh, _ = read(tmp_path / "a.off", text)
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert mesh.areas.sum() == 1


def test_a_face_with_too_few_nodes_is_refused(tmp_path):
    with pytest.raises(dm.InputError, match="claims 4 nodes, but lists 3"):
        read(tmp_path / "a.off", f"OFF\n4 1 0\n{POINTS}4 0 1 2\n")

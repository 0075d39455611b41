from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
import shown
import xarray as xr

import daskmom as dm
from daskmom.present.summary.figures import key_figures


class Page(HTMLParser):
    """The tags, texts and pictures of a report."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.pictures = set(), [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            self.pictures.append(
                (attributes["alt"], ElementTree.fromstring(b64decode(attributes["src"][26:])))
            )

    def handle_data(self, text):
        self.texts.append(text)

    @property
    def captions(self):
        return [caption for caption, _ in self.pictures]

    def words_in(self, caption):
        return "\n".join(text for name, svg in self.pictures if name == caption for text in svg.itertext())


@pytest.fixture(scope="module")
def dipole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    dm.save(shown.dipole(), folder / "dipole.zarr")
    results = [dm.open(folder / "dipole.zarr"), shown.dipole_pattern()]
    return Page(dm.write_report(results, folder / "dipole.html"))


def test_page_refers_to_nothing_outside_itself(dipole):
    assert len(dipole.links) > 8 and all(link.startswith(("data:", "#")) for link in dipole.links)
    assert not dipole.tags & {"script", "link", "iframe", "object"}
    for _, svg in dipole.pictures:
        links = [value for part in svg.iter() for name, value in part.items() if name.endswith("href")]
        assert all(link.startswith(("data:", "#")) for link in links)


def test_page_has_the_key_figures_and_each_picture_once(dipole):
    assert {text for row in key_figures(shown.dipole()) for text in row} <= set(dipole.texts)
    wanted = (
        "Input impedance",
        "Reflection",
        "Smith chart",
        "Mesh and ports",
        "Surface current",
        "Pattern in the E plane",
        "Pattern in the H plane",
    )
    assert [dipole.captions.count(caption) for caption in wanted] == [1] * len(wanted)


def test_pattern_is_shown_at_the_resonance_of_the_solution(dipole):
    resonance = abs(shown.dipole().Z_in.imag).idxmin("frequency").item()
    assert resonance != 145e6, "the middle of the pattern's own sweep would prove nothing"
    assert f"{resonance / 1e6:g} MHz" in dipole.words_in("Pattern in three dimensions")


def test_users_text_stays_text(tmp_path):
    result = shown.array(name=shown.AWKWARD).isel(frequency=0).drop_vars("I")
    page = Page(dm.write_report({shown.AWKWARD: result}, tmp_path / "a.html", title=shown.AWKWARD))
    assert "script" not in page.tags
    assert page.texts.count(shown.AWKWARD) == 3
    assert page.words_in("Mesh and ports").count(shown.AWKWARD) == 2


def test_operators_are_listed_but_not_computed(tmp_path):
    page = Page(dm.write_report(shown.forbidding(shown.plate()[["Z"]], None), tmp_path / "a.html"))
    assert page.captions == ["Mesh"] and "impedance matrix" in page.texts


@pytest.mark.parametrize(
    ("make", "caption"),
    [
        (lambda: shown.modes().isel(mode=[0]), "Characteristic angle"),
        (lambda: dm.min_q(shown.plate()), "Lowest Q of any current on the surface"),
        (lambda: dm.max_gain(shown.plate().isel(frequency=0), 0, 0), "Surface current"),
        (lambda: dm.monostatic_rcs(shown.plate(), [0, 0.5, 1], [0]), "RCS over θ"),
        (lambda: dm.near_field(shown.dipole().isel(frequency=0), [(0, 0, 1), (0, 0, 2)]), "Magnetic field"),
        (lambda: dm.spherical_waves(shown.dipole().isel(frequency=0)), "Mesh and ports"),
        (lambda: shown.array()[["S_port"]].isel(port=0), "S-parameters"),
        (lambda: shown.dipole_pattern().isel(frequency=0, phi=0), "Pattern over θ"),
        (lambda: shown.plate()[["Z"]].isel(test=slice(3)), "Mesh"),
    ],
)
def test_every_kind_of_result_has_a_page(tmp_path, make, caption):
    assert caption in Page(dm.write_report(make(), tmp_path / "a.html")).captions


def test_values_that_could_not_be_computed_give_a_notice_and_no_picture(tmp_path):
    page = Page(dm.write_report(shown.modes() * np.nan, tmp_path / "a.html"))
    assert page.captions == ["Mesh"]
    assert any("could not be computed" in text for text in page.texts)


@pytest.mark.parametrize("results", [[], "dipole.zarr", [1], xr.Dataset()])
def test_what_is_no_result_is_refused(tmp_path, results):
    with pytest.raises(dm.InputError, match="report"):
        dm.write_report(results, tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def test_sweep_has_a_table_of_its_designs_whose_names_stay_text(tmp_path):
    def design(metal):
        return shown.dipole()[["Z_in"]] * metal

    result = dm.sweep(design, metal={shown.AWKWARD: 1, "other": 2})
    page = Page(dm.write_report(result, tmp_path / "a.html"))
    resistance = dict(key_figures(shown.dipole()))["Impedance at resonance"]
    assert page.captions == ["Input impedance"] and "script" not in page.tags
    assert page.texts[page.texts.index(shown.AWKWARD) + 2] == resistance
    assert f"reactance, metal = {shown.AWKWARD}" in page.words_in("Input impedance")


@pytest.mark.parametrize(
    ("terminated", "caption", "words"),
    [
        (False, "Pattern over θ", "other ports shorted"),
        (True, "Embedded pattern over θ", "other ports terminated"),
    ],
)
def test_pattern_says_what_became_of_the_other_ports(tmp_path, terminated, caption, words):
    strip = dm.shapes.strip(1, 0.02, cells=4)
    operators = dm.operators(strip.joined(strip.moved((0, 0.3, 0))), 100e6)
    solution = dm.solve(operators, [dm.Port((0, y, 0), (1, 0, 0)) for y in (0, 0.3)], terminated=terminated)
    page = Page(
        dm.write_report(dm.far_field(solution.isel(excitation=0), shown.THETA, 0), tmp_path / "a.html")
    )
    assert words in page.words_in(caption) and "Other ports" in page.texts

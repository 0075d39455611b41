"""The tables that ask for a result. Each becomes one store."""

from importlib import import_module
from typing import Annotated, Any, ClassVar

import numpy as np
import xarray as xr
from pydantic import PlainValidator

from daskmom.assembly.catalogue import check_available
from daskmom.graph.solvers.catalogue import methods
from daskmom.model.model import model_of
from daskmom.study.places import within
from daskmom.study.samples import Angles, Bearing, Frequencies, Points, Sizes
from daskmom.study.section import FileWord, Name, Point, Polarization, Section, Several, chosen_word, one_of

Method = Annotated[str, PlainValidator(lambda raw: chosen_word(raw, methods()))]


class Analysis(Section):
    """The keys of every result. A subclass adds the arguments of the public function that it is named for."""

    function: ClassVar[str]

    name: FileWord | None = None
    frequency: Frequencies | None = None
    ka: Sizes | None = None
    variables: Several[str] | None = None
    export: Several[Annotated[str, one_of("touchstone", "vtu", "pvd", "mat")]] = []  # noqa: RUF012

    def arguments(self) -> dict[str, Any]:
        """The keywords of the function."""
        return self.given(but=[*Analysis.model_fields, "of", "compress"])

    def result(self, *inputs: Any, **settings: Any) -> xr.Dataset:
        """The lazy dataset."""
        # By its public name, so that a study imports only the analyses that it uses.
        return getattr(import_module("daskmom"), self.function)(*inputs, **settings, **self.arguments())


class OfCurrents(Analysis):
    """An analysis of the currents of the result that `of` names, or else of the solution."""

    of: Name | None = None


class _Expansion(Section):
    lmax: int | None = None
    origin: Point | None = None


class Operators(Analysis, _Expansion):
    function = "operators"

    variables: Several[str] = ["Z"]  # noqa: RUF012
    theta: Angles | None = None
    phi: Angles | None = None
    points: Points | None = None
    compress: bool = False

    def result(self, *inputs: Any, **settings: Any) -> xr.Dataset:
        operators = super().result(*inputs, **settings)
        for number, name in enumerate(self.variables):
            with within("variables", number):
                check_available(model_of(operators), operators.frequency.values, name)
        return operators


class Solve(Analysis):
    function = "solve"

    method: Method | None = None


class FarField(OfCurrents):
    function = "far_field"

    theta: Angles | None = None
    phi: Angles | None = None

    def arguments(self) -> dict[str, Any]:
        whole_sphere = {"theta": np.linspace(0, np.pi, 37), "phi": np.linspace(0, 2 * np.pi, 73)}
        return whole_sphere | super().arguments()


class NearField(OfCurrents):
    function = "near_field"

    points: Points


class SurfaceCurrent(OfCurrents):
    function = "surface_current"


class SphericalWaves(OfCurrents, _Expansion):
    function = "spherical_waves"


class MonostaticRcs(Analysis):
    function = "monostatic_rcs"

    theta: Angles
    phi: Angles
    method: Method | None = None


class TMatrix(Analysis, _Expansion):
    function = "t_matrix"

    method: Method | None = None


class ShellCurrents(Analysis, _Expansion):
    function = "shell_currents"


class CharacteristicModes(Analysis):
    function = "characteristic_modes"

    count: int | None = None
    track: bool | None = None
    method: Annotated[str, one_of("auto", "direct", "compressed")] | None = None


class MinQ(Analysis):
    function = "min_q"


class MaxGain(Analysis):
    function = "max_gain"

    theta: Bearing
    phi: Bearing
    polarization: Polarization | None = None


class MaxEfficiency(Analysis):
    function = "max_efficiency"

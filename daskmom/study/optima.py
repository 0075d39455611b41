"""The tables of bounds, optimal currents and shapes."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from daskmom.assembly.catalogue import OPERATORS
from daskmom.errors import InputError, suggestion
from daskmom.graph.solvers.expressions import FUNCTIONS
from daskmom.graph.solvers.quantities import constants
from daskmom.mesh.surface import selection
from daskmom.model.model import model_of
from daskmom.model.ports.excitations import PlaneWave, Port
from daskmom.model.ports.gap import find_gap
from daskmom.study.analyses import Excitations, OnRegion
from daskmom.study.places import Fault, within
from daskmom.study.ports_and_loads import WaveTable
from daskmom.study.quantities import COMPLEX, plain, quantity, shown
from daskmom.study.samples import Bearing
from daskmom.study.section import Name, Number, Polarization, Several, one_of

_WORD = re.compile(r"[^\W\d]\w*")
_RESERVED = {"I", "P_rad", "P_loss", "W_m", "W_e", *FUNCTIONS, *constants(1)}


class MinQ(OnRegion):
    function = "min_q"


class MaxGain(OnRegion):
    function = "max_gain"

    theta: Bearing
    phi: Bearing
    polarization: Polarization | None = None


class MaxEfficiency(OnRegion):
    function = "max_efficiency"


class _Aimed(OnRegion):
    """One of its objectives needs a direction."""

    theta: Bearing | None = None
    phi: Bearing | None = None
    polarization: Polarization | None = None

    def check_direction(self, objective: str, is_chosen: bool) -> None:
        """In the study's words, since the library's would ask for radians."""
        if is_chosen and (self.theta is None or self.phi is None):
            raise InputError(f'{objective} needs a direction, as in theta = "90 deg" and phi = "0 deg".')
        if not is_chosen and (spare := self.given("theta", "phi", "polarization")):
            raise Fault(f"Only the objective {objective} has a direction.", next(iter(spare)))


class Pareto(_Aimed):
    function = "pareto"

    objectives: list[Annotated[str, one_of("Q", "dissipation_factor", "directivity")]]
    count: int | None = None
    up_to: Number | None = None

    @model_validator(mode="after")
    def _is_a_pair(self) -> Self:
        if len(self.objectives) != 2 or len(set(self.objectives)) != 2:
            raise Fault('A front needs two different objectives, as in ["Q", "directivity"].', "objectives")
        self.check_direction("directivity", "directivity" in self.objectives)
        return self


def _given_value(raw: Any, info: ValidationInfo) -> Any:
    """A table is a plane wave. Text may be a number or a name, which only the whole study can tell."""
    if isinstance(raw, dict):
        return WaveTable.model_validate(raw, context=info.context).made()
    return unicodedata.normalize("NFC", raw) if isinstance(raw, str) else quantity(raw, COMPLEX)[0]


def _expression(raw: Any) -> str:
    if not isinstance(raw, str):
        raise InputError(f'Expected an expression in quotes, such as "P_rad", not {shown(raw)}.')
    return plain(raw).replace("≤", "<=").replace("≥", ">=")


Expression = Annotated[str, PlainValidator(_expression)]


class OptimalCurrent(OnRegion):
    function = "optimal_current"

    minimize: Expression | None = None
    maximize: Expression | None = None
    subject_to: Several[Expression] | None = None
    # The key `given` would hide the method of that name.
    values: Annotated[dict[str, Annotated[Any, PlainValidator(_given_value)]], Field(alias="given")] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _has_one_objective(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise InputError('This needs either minimize or maximize, as in minimize = "W_m + W_e".')
        return self

    def arguments(self) -> dict[str, Any]:
        return {key: value for key, value in super().arguments().items() if key != "values"}

    def made_of(self, operators: xr.Dataset, excitations: Excitations, shape: Any) -> xr.Dataset:
        given = self._offered(excitations)
        try:
            return self.result(operators, given=given)
        except InputError as error:
            # The library does not say where a text stands, so the first that fails by itself is blamed.
            key = "maximize" if self.minimize is None else "minimize"
            alone = self.model_copy(update={"subject_to": []})
            with within(key):
                alone.result(operators, given=given)
            for number, text in enumerate(self.subject_to or ()):
                with within("subject_to", number):
                    alone.model_copy(update={"subject_to": [text]}).result(operators, given=given)
            raise error

    def _offered(self, excitations: Excitations) -> dict[str, Any]:
        """The table `given`, and the ports and plane waves that the expressions call by their own names."""
        offered = {}
        for name, value in self.values.items():
            with within("given", name):
                offered[name] = _named_or_number(value, excitations) if isinstance(value, str) else value
        texts = " ".join(filter(None, [self.minimize, self.maximize, *(self.subject_to or ())]))
        for name in sorted(excitations.keys() & set(_WORD.findall(texts)) - offered.keys()):
            if name not in _RESERVED and name not in OPERATORS:
                offered[name] = excitations[name]
            elif name not in self.values.values():
                raise InputError(
                    f"{name} has a meaning of its own in expressions, and is also the name of an excitation. "
                    f'Rename that, or give it another name here, as in given = {{ V = "{name}" }}.'
                )
        return offered


def _named_or_number(text: str, excitations: Mapping[str, Port | PlaneWave]) -> Any:
    if text in excitations:
        return excitations[text]
    if re.match(r"[^\W\d]", text) and not re.fullmatch(r"j[\d. ]*", text):
        hint = suggestion(text[:60], excitations) if excitations else "The study has none."
        raise InputError(f"There is no port or plane wave {shown(text)}. {hint}")
    return quantity(text, COMPLEX)[0]


class _OfPort(_Aimed):
    port: Name | None = None
    objective: Annotated[str, one_of("Q", "match", "realized_gain")] | None = None

    @model_validator(mode="after")
    def _is_aimed(self) -> Self:
        self.check_direction("realized_gain", self.objective == "realized_gain")
        return self

    def made_of(self, operators: xr.Dataset, excitations: Excitations, shape: Any) -> xr.Dataset:
        ports = {name: each for name, each in excitations.items() if isinstance(each, Port)}
        if self.port is None and len(ports) > 1:
            raise InputError(f'Say which port feeds the shape, as in port = "{next(iter(ports))}".')
        if self.port is not None and self.port not in ports:
            raise Fault(f"There is no such port. {suggestion(self.port[:60], ports)}", "port")
        feed, mesh = ports.pop(self.port or next(iter(ports))), model_of(operators).mesh
        region = np.ones(len(mesh.triangles), bool) if self.region is None else selection(mesh, *self.region)
        gaps = [find_gap(mesh, port, may_stop_inside=True).indices for port in ports.values()]
        is_beside = np.isin(
            np.arange(len(region)), [each for gap in gaps for each in mesh.basis.triangles[gap].flat]
        )
        if not (region & is_beside).any():
            return self.result(operators, feed, **shape)
        # A shape that cut the gap of another port could not be solved again with all of them.
        result = self.model_copy(update={"region": region & ~is_beside}).result(operators, feed, **shape)
        return result.assign_attrs(region=f"{', '.join(self.region or ['all'])}, but for the other ports")


class TopologySensitivity(_OfPort):
    function = "topology_sensitivity"

    kept: Name | None = None


class OptimizeShape(_OfPort):
    function = "optimize_shape"

    start: Name | None = None
    seed: int | None = None
    population: int | None = None
    generations: int | None = None

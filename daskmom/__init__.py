"""Lazy, distributed method-of-moments operators of antenna theory.

The names in `__all__` are the public interface. Modules below this one are private and may move.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from daskmom import plot, shapes
    from daskmom.analysis.arrays import drive, envelope_correlation
    from daskmom.analysis.bounds import max_efficiency, max_gain, min_q
    from daskmom.analysis.fields.far import far_field
    from daskmom.analysis.fields.near import near_field
    from daskmom.analysis.fields.scattering import monostatic_rcs, t_matrix
    from daskmom.analysis.fields.spherical import shell_currents, spherical_waves
    from daskmom.analysis.fields.surface import surface_current
    from daskmom.analysis.linear import linear_operator
    from daskmom.analysis.modal_weights import modal_weights
    from daskmom.analysis.modes import characteristic_modes
    from daskmom.analysis.optimal.currents import optimal_current
    from daskmom.analysis.optimal.fronts import pareto
    from daskmom.analysis.solution import solve
    from daskmom.analysis.sweeps import sweep
    from daskmom.analysis.topology.search import optimize_shape
    from daskmom.analysis.topology.sensitivity import topology_sensitivity
    from daskmom.assembly.access import sparse_operator
    from daskmom.assembly.dataset import operators
    from daskmom.assembly.quadratic import quadratic_form
    from daskmom.cluster.progress import progress
    from daskmom.errors import AccuracyWarning, InputError, MeshWarning
    from daskmom.io.export.matlab import write_mat
    from daskmom.io.export.meshes import write_mesh
    from daskmom.io.export.paraview import write_vtu
    from daskmom.io.export.touchstone import write_touchstone
    from daskmom.io.readers import read_mesh
    from daskmom.io.store import open, save
    from daskmom.mesh.surface import Mesh
    from daskmom.model.loads import Load
    from daskmom.model.materials import Conductor
    from daskmom.model.ports.excitations import PlaneWave, Port
    from daskmom.present.report import write_report

# Names load on first use, so that `daskmom --help` need not import the numerical stack.
_HOMES = {
    "InputError": "errors",
    "AccuracyWarning": "errors",
    "MeshWarning": "errors",
    "Mesh": "mesh.surface",
    "read_mesh": "io.readers",
    "write_mesh": "io.export.meshes",
    "operators": "assembly.dataset",
    "Conductor": "model.materials",
    "Load": "model.loads",
    "sparse_operator": "assembly.access",
    "linear_operator": "analysis.linear",
    "quadratic_form": "assembly.quadratic",
    "save": "io.store",
    "open": "io.store",
    "Port": "model.ports.excitations",
    "PlaneWave": "model.ports.excitations",
    "solve": "analysis.solution",
    "drive": "analysis.arrays",
    "envelope_correlation": "analysis.arrays",
    "sweep": "analysis.sweeps",
    "progress": "cluster.progress",
    "far_field": "analysis.fields.far",
    "near_field": "analysis.fields.near",
    "surface_current": "analysis.fields.surface",
    "spherical_waves": "analysis.fields.spherical",
    "shell_currents": "analysis.fields.spherical",
    "monostatic_rcs": "analysis.fields.scattering",
    "t_matrix": "analysis.fields.scattering",
    "characteristic_modes": "analysis.modes",
    "modal_weights": "analysis.modal_weights",
    "min_q": "analysis.bounds",
    "max_gain": "analysis.bounds",
    "max_efficiency": "analysis.bounds",
    "optimal_current": "analysis.optimal.currents",
    "pareto": "analysis.optimal.fronts",
    "topology_sensitivity": "analysis.topology.sensitivity",
    "optimize_shape": "analysis.topology.search",
    "write_report": "present.report",
    "write_touchstone": "io.export.touchstone",
    "write_vtu": "io.export.paraview",
    "write_mat": "io.export.matlab",
}
_MODULES = ("shapes", "plot")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])

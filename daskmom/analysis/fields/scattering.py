"""What a structure scatters of many incident waves: monostatic radar cross-section and the T-matrix."""

from __future__ import annotations

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from daskmom.analysis.methods import chosen_method, problem_of
from daskmom.analysis.results import Variables, result_of
from daskmom.assembly.access import normalized
from daskmom.assembly.dataset import direction_coordinates, with_expansion
from daskmom.assembly.provenance import recipe_of
from daskmom.graph.operators.currents import waves_of
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.patterns import above_ground, from_samples
from daskmom.graph.operators.rows import degree_spans, direction_chunks, paired, pieces
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.catalogue import SOLVERS
from daskmom.graph.solvers.drive import Drive, SphericalDrive
from daskmom.graph.solvers.variables import currents
from daskmom.kernels.fields.far_field import far_field_rows, rule_degree, small_clusters
from daskmom.kernels.fields.spherical import wave_count
from daskmom.model.model import model_of
from daskmom.model.waves import usable_degree, warn_if_truncated, wave_coordinates
from daskmom.validation.samples import checked_directions

# Incident waves that share a factorization. It bounds memory, and is enough to outweigh the factorization.
_COLUMNS = 1024


def monostatic_rcs(
    operators: xr.Dataset, theta: ArrayLike, phi: ArrayLike, *, method: str = "auto"
) -> xr.Dataset:
    """The monostatic radar cross-section: the echo of a plane wave of 1 V/m from each direction of a grid.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. Losses and loads count. A feed is a short circuit unless
        it carries a `Load`.
    theta, phi
        The axes of the grid, in radians: one value or several each.
    method
        "auto" (the default), "direct", "tiled", "reduced" or "compressed", as in `solve`.

    Returns
    -------
    xarray.Dataset
        Lazy, and not in decibels. ``rcs`` in m² and the far field ``F`` in V, over (frequency, theta, phi,
        polarization), are received in the polarization that was sent, "theta" or "phi". ``rcs_cross`` in m²,
        over (frequency, theta, phi), is received in the other, and is the same both ways. Over a ground
        plane they leave out its own reflection, and are zero below the horizon.

    Warns
    -----
    AccuracyWarning
        When values are computed, if the error of the solve may exceed the tolerance.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> dm.monostatic_rcs(ops, 0, 0).rcs.values.round(1).ravel().tolist()  # E along the strip, and across
    [3.6, 0.0]
    """
    theta, phi = checked_directions(theta, phi)
    batches = _Batches(operators, method)
    sweep = Sweep(batches.model.formulation, batches.frequency)

    def piece(theta: np.ndarray, phi: np.ndarray) -> da.Array:
        angles = np.repeat(np.stack(paired(theta, phi), axis=1), 2, axis=0)
        components = np.tile(np.eye(2, dtype=complex), (len(angles) // 2, 1))
        I = batches.currents(Drive.of_waves(len(sweep.space), len(angles), angles, components))
        return da.blockwise(
            *(_echoes, "ftpe", da.from_array(sweep.k, 1), "f", I, "fcn"),
            *(theta, None, phi, None, sweep.given(), ""),
            new_axes={"t": len(theta), "p": len(phi), "e": 3},
            meta=np.empty((0, 0, 0, 0), complex),
        )

    def echoes(theta: np.ndarray, phi: np.ndarray) -> da.Array:
        along, across = direction_chunks(theta, phi, _COLUMNS // 2)
        return da.block([[[piece(t, p)] for p in pieces(phi, across)] for t in pieces(theta, along)])

    # There and back, the phase is that of a structure twice as large.
    F = from_samples(echoes, 2 * sweep.k, sweep.space.centre, sweep.space.radius, theta, phi)
    F = above_ground(F, theta, sweep.space.ground)
    rcs, dims = 4 * np.pi * abs(F) ** 2, ("frequency", "theta", "phi", "polarization")
    variables: Variables = {
        "rcs": (dims, rcs[..., :2], "m2", "monostatic radar cross-section"),
        "rcs_cross": (dims[:-1], rcs[..., 2], "m2", "cross-polarized monostatic radar cross-section"),
        "F": (dims, F[..., :2], "V", "far field of the echo of 1 V/m"),
    }
    return batches.result("monostatic_rcs", variables, direction_coordinates(theta, phi))


def t_matrix(
    operators: xr.Dataset, *, lmax: int | None = None, origin: ArrayLike | None = None, method: str = "auto"
) -> xr.Dataset:
    """The transition matrix T = −S Z_total⁻¹ Sᵀ, from regular to outgoing spherical waves.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. Losses and loads count.
    lmax
        The highest degree, from 1 to 200. The default is the dataset's, or else what its tolerance needs.
    origin
        The centre of the waves, in metres. The default is the dataset's.
    method
        "auto" (the default), "direct", "tiled", "reduced" or "compressed", as in `solve`.

    Returns
    -------
    xarray.Dataset
        Lazy, with ``T`` (frequency, test_wave, wave), which has no unit. Waves are labelled as in
        `spherical_waves`.

    Warns
    -----
    AccuracyWarning
        If `lmax` is too low for the tolerance. When values are computed, if the solve may miss it.

    Notes
    -----
    T is symmetric. Without loss 1 + 2T is unitary, and the eigenvalues of T are −1/(1 + jλ), with λ the
    characteristic numbers. A sphere's T is diagonal and holds the Mie coefficients.

    Examples
    --------
    >>> import daskmom as dm
    >>> import numpy as np
    >>> T = dm.t_matrix(dm.operators(dm.shapes.sphere(1, subdivisions=1), 30e6)).T.values[0]
    >>> round(float(np.linalg.norm(np.eye(len(T)) + 2 * T, 2)), 4)  # no power is lost
    1.0
    """
    batches = _Batches(operators, method)
    batches.model = model = with_expansion(batches.model, lmax, origin)
    lmax, sweep = usable_degree(model, batches.frequency), Sweep(model.formulation, batches.frequency)
    warn_if_truncated(model, batches.frequency)
    columns = []
    for first, last in degree_spans(lmax, _COLUMNS):
        count, no_planes = wave_count(last) - wave_count(first - 1), np.empty((0, 2))
        expansion = model.origin, first, last, lmax, model.extent
        I = batches.currents(
            SphericalDrive.of_waves(len(sweep.space), count, no_planes, no_planes, *expansion)
        )
        columns.append(waves_of(sweep, I, np.array(model.origin), model.extent, lmax))
    T = -da.concatenate(columns, axis=1).swapaxes(1, 2)
    variables: Variables = {"T": (("frequency", "test_wave", "wave"), T, "1", "transition matrix")}
    return batches.result("t_matrix", variables, wave_coordinates(lmax) | wave_coordinates(lmax, "test_wave"))


class _Batches:
    """Solves for one batch of waves after another, and adds up what they cost."""

    def __init__(self, operators: xr.Dataset, method: str) -> None:
        self.operators, self.method = normalized(operators), method
        self.model, self.frequency = model_of(self.operators), self.operators.frequency.values
        self._costs: list[Cost] = []
        self._taken: set[str] = set()

    def currents(self, drive: Drive) -> da.Array:
        """I over (frequency, wave, basis)."""
        problem = problem_of(self.operators, drive)
        self._taken.add(taken := chosen_method(problem, self.method))
        I, cost = currents(problem, SOLVERS[taken].solve(problem).states), SOLVERS[taken].cost(problem)
        # Each wave also takes a row to excite it and one to receive it.
        self._costs.append(cost._replace(entries=cost.entries + 2 * I.size))
        return I

    def result(self, kind: str, variables: Variables, coords: dict[str, Any]) -> xr.Dataset:
        recipe = recipe_of(self.operators, self.model)
        result = result_of(self.model, self.frequency, kind, variables, coords, recipe)
        result.attrs["method"] = " and ".join(sorted(self._taken))
        result.encoding["any_method"] = self.method == "auto"
        memory, entries, flops, scratch = zip(*self._costs, strict=True)
        result.encoding["cost"] = Cost(max(memory), sum(entries), sum(flops), max(scratch))
        return result


def _echoes(
    k: np.ndarray, blocks: list[list[np.ndarray]], theta: np.ndarray, phi: np.ndarray, of: Formulation
) -> np.ndarray:
    """The far fields ϑϑ, φφ and ϑφ back towards each wave. By reciprocity φϑ equals ϑφ."""
    [[I]] = blocks  # Dask's `concatenate` would copy the one block.
    degree = rule_degree(k.item() * of.space.edge, of.budget.quadrature)
    F = np.zeros((len(theta) * len(phi), 2, 2), complex)
    for span, cluster in small_clusters(of.space, 2 * len(F)):
        rows = far_field_rows(cluster, k.item(), *paired(theta, phi), degree)
        F += np.einsum("drn,dsn->drs", rows, I[..., span].reshape(rows.shape))
    return F[:, [0, 1, 0], [0, 1, 1]].reshape(1, len(theta), len(phi), 3)

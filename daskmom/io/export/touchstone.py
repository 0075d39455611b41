"""S-parameters for circuit simulators."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from daskmom import __version__
from daskmom.errors import InputError
from daskmom.output_files import PathLike, checked_target, drafted
from daskmom.present.summary.selection import port_matrix
from daskmom.present.summary.wording import printable, quantity

_PAIRS_IN_LINE = 4


def write_touchstone(solution: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a solution's S-parameters to a Touchstone file.

    Parameters
    ----------
    solution
        From `solve`, with at least one port. Its ``S_port`` is written as real and imaginary parts, over
        increasing frequencies in Hz. The format knows only real reference impedances, so the matrix is
        renormalized from complex ones to their real parts, and a comment in the file says so.
    path
        Ends in .s1p, .s2p and so on, to match the number of ports, or in .ts. The format is Touchstone 1. It
        is Touchstone 2 for .ts, and where the ports' reference impedances differ.
    overwrite
        Whether to replace an existing file. By default that is an `InputError`.

    Returns
    -------
    pathlib.Path
        The file, which gets its name only once it is whole.

    Raises
    ------
    InputError
        If the ending does not fit, or the S-parameters are no square matrix or hold NaN.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> dm.write_touchstone(solution, "dipole.s1p").read_text().splitlines()[1:3]
    ['! Port[1] = port 1', '# Hz S RI R 50']
    """
    target = checked_target(path, overwrite, ".sNp", ".ts")
    S = port_matrix(solution).sortby("frequency").drop_duplicates("frequency")
    count = S.sizes["port"]
    if not np.array_equal(S.port.values, S.driven_port.values):
        raise InputError(
            "Touchstone needs a square matrix. Select the same ports as port and as driven_port."
        )
    if target.suffix.lower() not in (".ts", f".s{count}p"):
        raise InputError(f"The name of {target} must end in .s{count}p, for this number of ports, or in .ts.")
    S = S.compute()
    for frequency in S.frequency.values[~np.isfinite(S.values).all(axis=(1, 2))]:
        raise InputError(f"The S-parameters at {quantity(frequency, 'Hz', 6)} are not known: they hold NaN.")
    with drafted(target, overwrite) as draft:
        text = "".join(f"{line}\n" for line in _lines(S, named_ts=target.suffix.lower() == ".ts"))
        draft.write_text(text, encoding="ascii", errors="backslashreplace")
    return target


def _without_reactance(S: np.ndarray, Z: np.ndarray) -> np.ndarray:
    """Power waves see the reactance of a reference as a part of the network, in series with its port."""
    one = np.eye(len(Z))
    admittance = (one - S) / 2
    return one - 2 * np.linalg.solve(one - admittance * (1j * Z.imag / Z.real), admittance)


def _lines(S: xr.DataArray, named_ts: bool) -> Iterator[str]:
    count = S.sizes["port"]
    Z, matrices = np.atleast_1d(S.reference_impedance.values), S.values
    references = [f"{ohms:.15g}" for ohms in Z.real]
    is_second_version = named_ts or len(set(references)) > 1
    yield f"! daskmom {__version__}"
    for number, name in enumerate(np.atleast_1d(S.port_name.values), 1):
        yield f"! Port[{number}] = {printable(name)}"
    if Z.imag.any():
        matrices = _without_reactance(matrices, Z)
        yield f"! Renormalized to the real parts of {', '.join(f'{ohms:.15g}' for ohms in Z)} ohm"
    if is_second_version:
        yield "[Version] 2.0"
    yield f"# Hz S RI R {references[0]}"
    if is_second_version:
        yield f"[Number of Ports] {count}"
        if count == 2:
            yield "[Two-Port Data Order] 21_12"
        yield f"[Number of Frequencies] {S.sizes['frequency']}"
        yield f"[Reference] {' '.join(references)}"
        yield "[Network Data]"
    for frequency, matrix in zip(S.frequency.values, matrices, strict=True):
        lead = repr(float(frequency))
        # A two-port alone goes column by column, on one line.
        for row in [matrix.T.ravel()] if count == 2 else matrix:
            for start in range(0, len(row), _PAIRS_IN_LINE):
                pairs = (f"{s.real: .16e} {s.imag: .16e}" for s in row[start : start + _PAIRS_IN_LINE])
                yield " ".join([lead, *pairs])
                lead = " " * len(lead)
    if is_second_version:
        yield "[End]"

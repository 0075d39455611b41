"""The key figures of ports: resonances, match, bandwidth and coupling."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from daskmom.present.summary.crossings import Crossing, crossings, resistance_peaks
from daskmom.present.summary.wording import decibels, impedance, listed, quantity

Row = tuple[str, str]

_MATCHED = 10 ** (-10 / 20)


def resonances(Z_in: xr.DataArray) -> list[Crossing]:
    """Where the reactance of one port changes sign: rising at a resonance, falling at an antiresonance."""
    return crossings(Z_in.frequency.values, Z_in.values, np.imag)


def resonance_rows(Z_in: xr.DataArray) -> Iterator[Row]:
    """Of one port, over increasing frequencies."""
    found = resonances(Z_in)
    for name, rising in ("resonance", True), ("antiresonance", False):
        if own := [crossing for crossing in found if crossing.rising == rising]:
            yield name.capitalize(), listed([crossing_frequency(crossing) for crossing in own])
            yield f"Impedance at {name}", listed([_resistance(crossing) for crossing in own])
    if peaks := resistance_peaks(Z_in.frequency.values, Z_in.values):
        places = listed([crossing_frequency(peak) for peak in peaks])
        # The inductance of a patch's probe can keep the reactance from ever reaching zero.
        yield ("Peak of resistance", places) if found else ("Resonance", f"{places} (peak of resistance)")
        yield (
            f"Impedance at {'that peak' if found else 'resonance'}",
            listed([_impedance(peak) for peak in peaks]),
        )
    elif not found and Z_in.size > 1 and np.isfinite(Z_in.values).all():
        kind = "inductive" if Z_in.values[0].imag > 0 else "capacitive"
        yield "Resonance", f"none found: {kind} at every frequency"


def match_rows(reflection: xr.DataArray, reference: str) -> Iterator[Row]:
    """Of one port, over increasing frequencies."""
    reflection = reflection.dropna("frequency")
    if not reflection.size:
        return
    frequency, size = reflection.frequency.values, np.abs(reflection.values)
    best = size.argmin()
    match = f"{decibels(size[best] ** 2)} at {quantity(frequency[best], 'Hz', 6)}"
    yield f"{'Best match' if len(size) > 1 else 'Match'} to {reference}", match
    if len(size) > 1 and size[best] <= _MATCHED:
        edges = crossings(frequency, reflection.values, lambda value: np.abs(value) - _MATCHED)
        lower = next((edge for edge in edges[::-1] if edge.high <= frequency[best]), None)
        upper = next((edge for edge in edges if edge.low >= frequency[best]), None)
        yield "−10 dB band", _band(lower, upper, frequency)


def coupling_rows(S: xr.DataArray) -> Iterator[Row]:
    """The largest S-parameter between two different ports."""
    size = abs(S).where(S.port > S.driven_port)
    if size.notnull().any():
        peak = size.isel(size.argmax(...))
        name = s_name(peak.port.item(), peak.driven_port.item())
        at = quantity(peak.frequency.item(), "Hz", 6)
        yield "Strongest coupling", f"|{name}| = {decibels(peak.item() ** 2)} at {at}"


def distinct_pairs(matrix: xr.DataArray) -> dict[tuple[int, int], str]:
    """The places along (port, driven_port) that reciprocity leaves, with their names as S-parameters."""
    rows, columns = matrix.port.values, matrix.driven_port.values
    return {
        (i, j): s_name(row, column)
        for j, column in enumerate(columns)
        for i, row in enumerate(rows)
        if row >= column or not (row in columns and column in rows)
    }


def s_name(port: int, driven_port: int) -> str:
    """Such as "S21", from ports that are counted from 0."""
    return f"S{port + 1}{',' if max(port, driven_port) > 8 else ''}{driven_port + 1}"


def _digits(value: float, error: float, most: int) -> int:
    """How many digits of a value are right to about one unit of the last."""
    if value == 0 or not np.isfinite(value + error):
        return 0
    sure = np.floor(np.log10(abs(value))) + 1 - np.ceil(np.log10(max(error, 1e-12 * abs(value))))
    return int(np.clip(sure, 0, most))


def crossing_frequency(crossing: Crossing) -> str:
    """With the digits that tell it from the samples around it, as far as they are sure."""
    step = crossing.high - crossing.low
    wanted = max(4, _digits(crossing.frequency, step / 10, 12))
    if crossing.frequency_error > step / 10:
        return f"between {quantity(crossing.low, 'Hz', wanted)} and {quantity(crossing.high, 'Hz', wanted)}"
    return quantity(
        crossing.frequency, "Hz", max(1, _digits(crossing.frequency, crossing.frequency_error, wanted))
    )


def _resistance(crossing: Crossing) -> str:
    R = crossing.value.real
    digits = _digits(R, crossing.value_error, 4)
    return quantity(R, "Ω", digits) if digits > 1 and R > 0 else "not resolved by these frequencies"


def _impedance(peak: Crossing) -> str:
    digits = _digits(peak.value.real, peak.value_error, 4)
    if digits < 2 or peak.value.real <= 0:
        return "not resolved by these frequencies"
    places = digits - 1 - int(np.floor(np.log10(peak.value.real)))
    return impedance(complex(round(peak.value.real, places), round(peak.value.imag, places)))


def _band(lower: Crossing | None, upper: Crossing | None, frequency: np.ndarray) -> str:
    if lower is None and upper is None:
        return "the whole sweep"
    start = crossing_frequency(lower) if lower else f"below {quantity(frequency[0], 'Hz', 6)}"
    stop = crossing_frequency(upper) if upper else f"above {quantity(frequency[-1], 'Hz', 6)}"
    if lower and upper:
        width = upper.frequency - lower.frequency
        if digits := _digits(width, lower.frequency_error + upper.frequency_error, 3):
            share = 200 * width / (lower.frequency + upper.frequency)
            return f"{start} to {stop} ({float(f'{share:.{digits}g}'):g} %)"
    return f"{start} to {stop}"

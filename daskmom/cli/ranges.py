"""Frequencies, sizes and parameters, each in a few words."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from daskmom.kernels.constants import wavenumber
from daskmom.mesh.repair import counted
from daskmom.present.summary.wording import number, quantity
from daskmom.validation.parameters import Parameter

_MOST_LISTED = 6


def band(frequency: np.ndarray, radii: ArrayLike) -> str:
    """Such as "51 from 100 MHz to 200 MHz (ka = 1.05 to 2.1)", for structures of these radii."""
    ends = np.unique([frequency.min(), frequency.max()])
    text = " to ".join(quantity(end, "Hz", 6) for end in ends)
    if (sizes := np.outer(wavenumber(ends), np.asarray(radii, float))).size:
        text += f" (ka = {' to '.join(number(end, 3) for end in np.unique([sizes.min(), sizes.max()]))})"
    return f"{len(frequency):,} from {text}" if len(ends) > 1 else text


def span(counts: Sequence[int], noun: str = "") -> str:
    """Such as "35 to 43 unknowns"."""
    least, most = min(counts), max(counts)
    return f"{least:,} to " * (least < most) + (counted(most, noun) if noun else f"{most:,}")


def sweep_rows(parameters: Mapping[str, Parameter]) -> list[tuple[str, str]]:
    """The number of designs, and the values of each parameter."""
    rows = [("Designs", f"{math.prod(len(each.labels) for each in parameters.values()):,}")]
    for name, (labels, _, attrs) in parameters.items():
        words = [_value(label, str(attrs.get("units", ""))) for label in labels.tolist()]
        text = (
            ", ".join(words)
            if len(words) <= _MOST_LISTED
            else f"{len(words):,} from {words[0]} to {words[-1]}"
        )
        rows.append((f"  {name}", text))
    return rows


def _value(label: object, unit: str) -> str:
    if not isinstance(label, int | float) or isinstance(label, bool):
        return str(label)
    if unit == "rad":
        return f"{math.degrees(label):.6g}°"
    return quantity(label, unit.replace("ohm", "Ω"), 6) if unit not in ("", "1") else f"{label:.6g}"

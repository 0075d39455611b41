"""Where a study samples: frequencies, angles and field points, as lists or as ranges."""

import math
from typing import Annotated, Any, Generic

import numpy as np
from pydantic import AfterValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from daskmom.errors import InputError
from daskmom.study.places import Fault
from daskmom.study.section import Angle, Frequency, Length, Number, Point, Section, Several, T, one_of
from daskmom.validation.samples import MAX_DIRECTIONS, MAX_FREQUENCIES, MAX_POINTS


class Range(Section, Generic[T]):
    """From `start` to `stop`, both included, in `count` values or by `step`."""

    start: T
    stop: T
    count: int | None = None
    step: T | None = None
    spacing: Annotated[str, one_of("linear", "log", "logarithmic")] = "linear"

    @model_validator(mode="after")
    def _is_defined(self: Any) -> Any:
        if (self.count is None) == (self.step is None):
            raise InputError("A range needs either count or step.")
        if self.spacing != "linear" and (self.step is not None or min(self.start, self.stop) <= 0):
            raise Fault("A logarithmic range needs count, and a start and stop above zero.", "spacing")
        if self.count is not None and self.count < 1 + (self.start != self.stop):
            raise Fault(f"A range cannot reach from start to stop in {self.count} values.", "count")
        span = self.stop - self.start
        if self.step is not None and not (self.step and (not span or span / self.step > 1 - 1e-9)):
            raise Fault("This step does not lead from start to stop. Check its sign and its unit.", "step")
        return self

    def values(self: Any, most: int) -> np.ndarray:
        """A step that does not divide the range ends short of `stop`."""
        count, stop = self.count, self.stop
        if count is None:
            steps = min((stop - self.start) / self.step, 1e18)
            count = math.floor(steps + 1e-6) + 1
            if steps - (count - 1) > 1e-6:
                stop = self.start + (count - 1) * self.step
        _check_count(count, most)
        return (np.linspace if self.spacing == "linear" else np.geomspace)(self.start, stop, count)


def _check_count(count: int, most: int) -> None:
    if count > most:
        raise InputError(f"{min(count, 10**18):,} values are more than the limit of {most:,}.")
    if not count:
        raise InputError("The list is empty.")


def _sampled(item: Any, most: int) -> PlainValidator:
    """One value, a list or a range, as an array."""

    def read(raw: Any, info: ValidationInfo) -> np.ndarray:
        if isinstance(raw, dict):
            return Range[item].model_validate(raw, context=info.context).values(most)
        _check_count(len(raw) if isinstance(raw, list) else 1, most)
        return np.array(TypeAdapter(Several[item]).validate_python(raw, context=info.context), float)

    return PlainValidator(read)


def _positive(value: float) -> float:
    if value <= 0:
        raise InputError(f"Must be above zero, not {value:g}.")
    return value


def _ascending(values: np.ndarray) -> np.ndarray:
    values = np.sort(values)
    if len(repeated := values[1:][np.diff(values) == 0]):
        raise InputError(f"{repeated[0]:.10g} is there twice.")
    return values


def _turns(angle: float) -> float:
    if abs(angle) > 2 * math.pi * (1 + 1e-3):
        raise InputError(f"{math.degrees(angle):.6g}° is more than a full turn. Is its unit right?")
    return angle


_POSITIVE, _ASCENDING = AfterValidator(_positive), AfterValidator(_ascending)
Bearing = Annotated[Angle, AfterValidator(_turns)]
Frequencies = Annotated[np.ndarray, _sampled(Annotated[Frequency, _POSITIVE], MAX_FREQUENCIES), _ASCENDING]
Sizes = Annotated[np.ndarray, _sampled(Annotated[Number, _POSITIVE], MAX_FREQUENCIES), _ASCENDING]
Angles = Annotated[np.ndarray, _sampled(Bearing, MAX_DIRECTIONS)]
_Axis = Annotated[np.ndarray, _sampled(Length, MAX_POINTS)]


class _Grid(Section):
    """Every combination of x, y and z. The last changes fastest."""

    x: _Axis
    y: _Axis
    z: _Axis

    def made(self) -> np.ndarray:
        _check_count(len(self.x) * len(self.y) * len(self.z), MAX_POINTS)
        return np.stack(np.meshgrid(self.x, self.y, self.z, indexing="ij", copy=False), -1).reshape(-1, 3)


def _points(raw: Any, info: ValidationInfo) -> np.ndarray:
    if isinstance(raw, dict):
        return _Grid.model_validate(raw, context=info.context).made()
    several = isinstance(raw, list) and any(isinstance(item, list) for item in raw)
    adapter: TypeAdapter[Any] = TypeAdapter(list[Point] if several else Point)
    return np.array(adapter.validate_python(raw, context=info.context), float).reshape(-1, 3)


Points = Annotated[np.ndarray, PlainValidator(_points)]

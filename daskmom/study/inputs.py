"""Which results of a study are made from which others, and so in what order."""

from collections.abc import Mapping

from daskmom.errors import InputError, suggestion
from daskmom.study.analyses import (
    SHAPE_KEYS,
    Analysis,
    CharacteristicModes,
    Drive,
    EnvelopeCorrelation,
    ModalWeights,
    OfCurrents,
    Operators,
    Solve,
)
from daskmom.study.optima import OptimizeShape
from daskmom.study.places import Fault


def inputs_of(table: Analysis, tables: Mapping[str, Analysis]) -> dict[str, str]:
    """The names of the results that one of a study's `tables` needs, by the keys that name them."""
    place = [each is table for each in tables.values()].index(True)
    earlier = dict(list(tables.items())[:place])
    inputs = {}
    if isinstance(table, OfCurrents):
        inputs["of"] = _currents(table, earlier)
    if isinstance(table, ModalWeights):
        inputs["modes"] = _modes(table, earlier)
    for key, name in table.given(*SHAPE_KEYS).items():
        # A search can start only from one above it, so that no two wait for each other.
        among = earlier if isinstance(table, OptimizeShape) else tables
        shapes = [name for name, each in among.items() if isinstance(each, OptimizeShape)]
        if name not in shapes:
            where = " above this one" * (among is earlier)
            hint = suggestion(name[:60], shapes) if shapes else "Add one."
            raise Fault(f"There is no [optimize_shape] of this name{where}. {hint}", key)
        inputs[key] = name
    return inputs


def in_order(inputs: Mapping[str, Mapping[str, str]]) -> list[str]:
    """The names of results as they are listed, but each after its `inputs`."""
    done: list[str] = []
    while waiting := [name for name in inputs if name not in done]:
        done.append(next(name for name in waiting if set(inputs[name].values()) <= set(done)))
    return done


def _currents(table: OfCurrents, earlier: Mapping[str, Analysis]) -> str:
    of_ports = isinstance(table, Drive | EnvelopeCorrelation)
    names = [
        name
        for name, each in earlier.items()
        if isinstance(each, Solve)
        or not (of_ports or isinstance(each, Operators | EnvelopeCorrelation | ModalWeights))
    ]
    if table.of is None:
        solutions = [name for name in names if isinstance(earlier[name], Solve)]
        if len(solutions) == 1:
            return solutions[0]
        if not names:
            raise InputError("This needs currents. Add a [[port]] or a [[plane_wave]].")
        raise InputError(f'Say whose currents to use, as in of = "{names[0]}".')
    if table.of not in names:
        what = "solution" if of_ports else "result with currents"
        raise Fault(f"There is no such {what}. {suggestion(table.of[:60], names)}", "of")
    return table.of


def _modes(table: ModalWeights, earlier: Mapping[str, Analysis]) -> str:
    names = [name for name, each in earlier.items() if isinstance(each, CharacteristicModes)]
    if not names:
        raise InputError("This needs modes. Add a [characteristic_modes].")
    if table.modes is None and len(names) > 1:
        raise InputError(f'Say which modes to use, as in modes = "{names[0]}".')
    if table.modes is not None and table.modes not in names:
        raise Fault(f"There are no such modes. {suggestion(table.modes[:60], names)}", "modes")
    return table.modes or names[0]

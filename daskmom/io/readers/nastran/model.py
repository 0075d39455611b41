"""The grids and elements of a NASTRAN model."""

import re

import numpy as np

from daskmom.errors import InputError
from daskmom.io.readers import contents as kinds
from daskmom.io.readers.contents import Contents, Shape, Source, by_value, numbered_group
from daskmom.io.readers.limits import check_elements
from daskmom.io.readers.nastran.bulk import bulk_data
from daskmom.io.readers.nastran.deck import COLUMN_RULE, Deck
from daskmom.io.readers.nastran.frames import SYSTEM_CARDS, grids
from daskmom.io.readers.nastran.names import property_names
from daskmom.io.readers.text import quoted

_CARDS = {
    kinds.LINE: "CBAR CBEAM CROD CTUBE",
    kinds.TRIANGLE: "CTRIA3 CTRIAR CTRIA6",
    kinds.QUADRILATERAL: "CQUAD4 CQUADR CQUAD8 CQUAD CSHEAR",
    kinds.TETRAHEDRON: "CTETRA",
    kinds.PYRAMID: "CPYRAM CPYRA",
    kinds.WEDGE: "CPENTA",
    kinds.HEXAHEDRON: "CHEXA",
}
_SHAPES = {name: shape for shape, names in _CARDS.items() for name in names.split()}
_WITH_MIDSIDE_GRIDS = {"CTRIA6", "CQUAD8", "CQUAD", "CTETRA", "CPYRAM", "CPYRA", "CPENTA", "CHEXA"}
_KNOWN = {*_SHAPES, *SYSTEM_CARDS, "GRID", "GRDSET"}
_MOST_NAMES = 8
_ELEMENT = rb"(?:%b)[*, ]+\d.*" % "|".join(_SHAPES).encode()


def read(data: bytes, source: Source) -> Contents:
    """Property ids become groups, under the names that daskmom's own comments give them, if any."""
    # A first count, before the text is copied.
    check_elements(sum(data.count(name) for name in (b"\nCTRIA", b"\nCQUAD", b"\nCTETRA", b"\nCHEXA")))
    bulk = bulk_data(data, source.path)
    # A name that ends beyond the first field would pass for a continuation or for another card.
    if indented := re.search(rb"\n {3,}" + _ELEMENT, bulk.cards):
        raise InputError(f"The card {quoted(indented[0])} must begin in the first column.")
    deck = Deck(bulk.cards)
    unknown = _unknown_cards(deck)
    elements = {name: cards for name, cards in deck.cards.items() if name in _SHAPES}
    check_elements(sum(map(len, elements.values())))
    ids, points = grids(deck)
    contents = Contents(points, ids, may_be_cut=bulk.rest is None)
    names = property_names(data)
    for name, cards in elements.items():
        _add(contents, deck, cards, _SHAPES[name], name in _WITH_MIDSIDE_GRIDS)
        for number, which in by_value(deck.integers(cards, 1, -1)):
            for group in names.get(number, [numbered_group(number, _SHAPES[name].dimension)] * (number >= 0)):
                contents.group(group, cards[which])
    if unknown:
        shown = ", ".join(f"{name!r} ({len(deck.cards[name]):,})" for name in unknown[:_MOST_NAMES])
        contents.notes.append(f"ignored the cards {shown}{' and others' if unknown[_MOST_NAMES:] else ''}")
    if bulk.rest and (late := re.search(rb"\n *" + _ELEMENT, bulk.rest)):
        contents.notes.append(f"ignored the elements after ENDDATA, from {quoted(late[0])} on")
    return contents


def _add(contents: Contents, deck: Deck, cards: np.ndarray, shape: Shape, midsides: bool) -> None:
    corners = np.stack([deck.integers(cards, 2 + corner) for corner in range(shape.corners)], axis=1)
    contents.add(shape, corners, cards)
    if midsides:
        contents.higher_order += int(np.count_nonzero(deck.integers(cards, 2 + shape.corners, 0)))


def _unknown_cards(deck: Deck) -> list[str]:
    """Their names, the most frequent first. A known card in a form that we cannot read is refused."""
    unknown = sorted(deck.cards.keys() - _KNOWN, key=lambda name: (-len(deck.cards[name]), name))
    for name in unknown:
        line = quoted(deck.text(deck.cards[name][0]))
        if name.startswith("="):
            raise InputError(f"Replication, as in {line}, is not supported. Write out each card.")
        if re.split(r"\W", name)[0] in _KNOWN:
            raise InputError(f"The card {line} cannot be read. {COLUMN_RULE}")
    return unknown

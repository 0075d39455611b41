import numpy as np
import pytest

import daskmom as dm
from daskmom.io.readers import cursor, numbers


def test_rows_and_cursors_agree_with_python_across_the_seams_of_their_pieces(monkeypatch):
    monkeypatch.setattr(numbers, "PIECE", 50)
    monkeypatch.setattr(cursor, "PIECE", 50)
    random = np.random.default_rng(0)
    lines = [
        (random.normal(size=size) * 10.0 ** random.integers(-9, 9)).tolist()
        for size in random.integers(5, size=200)
    ]
    text = "\n".join(" \t".join(map(repr, line)) for line in lines).replace("e-", "D-").encode()
    expected = [value for line in lines for value in line]
    rows = numbers.rows(text)
    assert rows.values.tolist() == expected
    assert rows.sizes.tolist() == [len(line) for line in lines if line]
    place = cursor.Cursor(text)
    assert [*place.take(7, "f8"), *place.take(len(expected) - 7, "f8")] == expected


def test_integers_of_any_length_keep_their_value():
    assert numbers.numbers(b" 007 010\n12 ").tolist() == [7, 10, 12]
    assert numbers.numbers(b"1 1" + b"0" * 25).tolist() == [1, 1e25]


@pytest.mark.parametrize("word", ["1,5", "1.2.3", "1-2", "0x10", "1_0", "1e", "-", "−1", "1.5mm", "1\xa02"])
@pytest.mark.parametrize("after", ["", " 4"])
def test_a_word_that_is_only_partly_a_number_is_refused(word, after):
    with pytest.raises(dm.InputError, match="Expected a number"):
        numbers.numbers(f"1 2\n3 {word}{after}".encode())

import pytest

import daskmom as dm
from daskmom.io.readers.text import name_from, utf8

TEXT = "název = 'Größe 5 µm'\nb\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert utf8(TEXT.replace("\n", end).encode(encoding)) == TEXT.encode()


def test_a_legacy_comment_does_not_spoil_the_utf8_beside_it():
    assert utf8("zářič ".encode() + b"\xe9t\xe9 \x81").decode() == "zářič été \ufffd"


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", TEXT.encode("utf-16")[:-1]])
def test_what_is_not_text_is_refused(data):
    with pytest.raises(dm.InputError):
        utf8(data)


def test_a_name_has_composed_accents_and_no_control_characters():
    assert name_from("e\u0301".encode()) == "\xe9"
    assert name_from(b" a\x1b[0mb\r") == "a [0mb"

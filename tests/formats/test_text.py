import codecs
import unicodedata

import pytest

from fiveguard_server.formats.errors import FormatError
from fiveguard_server.formats.limits import MOST_BYTES
from fiveguard_server.formats.scalars import parse_integer, parse_number
from fiveguard_server.formats.text import read_text, write_text

TEXT = "id: Besançon\nsite: Düsseldorf\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_gives_the_same_text_however_it_was_saved(saved, encoding, ending):
    assert read_text(saved(TEXT.replace("\n", ending).encode(encoding))) == TEXT


def test_accents_stored_apart_are_joined(saved):
    assert read_text(saved(unicodedata.normalize("NFD", TEXT))) == TEXT


def test_a_guessed_code_page_is_announced_with_the_word_that_it_gave(saved, caplog):
    read_text(saved(TEXT.encode("cp1252")))
    assert ":1: not UTF-8, so read as Windows-1252, which gives 'Besançon'" in caplog.text


@pytest.mark.parametrize(
    ("word", "encoding"), [("Москва", "cp1251"), ("Białystok", "cp1250"), ("東京都", "cp932")]
)
def test_another_code_page_is_refused_until_it_is_named(saved, monkeypatch, word, encoding):
    path = saved(f"a: b\nid: {word}\n".encode(encoding))
    with pytest.raises(FormatError, match=r":2: .*FIVEGUARD_ENCODING"):
        read_text(path)
    assert word in read_text(path, encoding)
    monkeypatch.setenv("FIVEGUARD_ENCODING", encoding)
    assert word in read_text(path)


def test_xml_may_declare_its_code_page(saved):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    assert read_text(saved(text.encode("iso-8859-2"))) == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"one: two\nthree: fo\0ur\n", ":2: holds a NUL"),
        (codecs.BOM_UTF16_LE + b"a\0b", "not valid utf-16"),
        ("é ".encode() + b"\xe9", "neither UTF-8 nor"),
    ],
)
def test_what_is_not_text_is_refused_by_name(saved, content, message):
    with pytest.raises(FormatError, match=message):
        read_text(saved(content))


def test_a_missing_or_oversized_file_is_refused(tmp_path):
    path = tmp_path / "large"
    with pytest.raises(FormatError, match="large: cannot be read"):
        read_text(path)
    with path.open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(FormatError, match="larger than 128 MiB"):
        read_text(path)


def test_writing_keeps_the_mode_and_leaves_no_draft(saved, tmp_path):
    path = saved("old")
    path.chmod(0o600)
    write_text("new", path)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1e4", 1e4),
        (" 010 ", 10),
        ("0,125", 0.125),
        ("1,5E3", 1500),
        ("1.250", 1.25),
        ("1,234,567.5", 1234567.5),
        ("1.234,5", 1234.5),
        ("12\xa0500", 12500),
        ("100_000", 1e5),
        ("\uff11\uff12", 12),
    ],
)
def test_numbers_are_read_as_people_type_them(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("text", ["1,500", "nan", "inf", "1e999", "10 ms", "1:30", "0x10", "1,2,3"])
def test_what_is_not_clearly_one_finite_number_is_refused(text):
    with pytest.raises(ValueError, match=r"ambiguous|not a number|too large"):
        parse_number(text)


def test_whole_numbers_keep_every_digit():
    assert parse_integer("18446744073709551615") == 2**64 - 1
    assert parse_integer("1e3") == parse_integer("1000.0") == 1000

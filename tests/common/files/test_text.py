"""Decoding, the notations of numbers, and CSV that is safe in a spreadsheet."""

import csv
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmabo_common.errors import BadInput
from dmabo_common.files.csvtext import unescape, write_csv
from dmabo_common.files.numerals import meanings
from dmabo_common.files.text import read_text
from tests.seeded import seeded

TEXT = "name: Büro Süd\nunit: °C\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize(("mark", "line_end"), [("", "\r\n"), ("\ufeff", "\r"), ("\ufeff\ufeff", "\r\r\n")])
def test_unicode_with_or_without_a_mark(save, encoding, mark, line_end):
    saved = mark + unicodedata.normalize("NFD", TEXT).replace("\n", line_end)
    assert read_text(save(saved.encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("words", "page"),
    [
        ("°C", "cp1252"),
        ("Büro Süd, m³/h, 5 €", "cp1252"),
        ("température d\u2019été", "cp1252"),
        ("año señal", "cp1252"),
        ("Łódź ciepło", "cp1250"),
        ("Plzeň příkon", "cp1250"),
        ("температура печи", "cp1251"),
        ("θερμοκρασία φούρνου", "cp1253"),
        ("s\u0131cakl\u0131k \u0131ş\u0131k", "cp1254"),
        ("温度 反応器", "cp932"),
        ("温度 反应器", "gbk"),
        ("온도 반응기", "cp949"),
        ("Büro Süd °C", "cp850"),
        ("température °C", "mac-roman"),
    ],
)
def test_a_code_page_is_told_from_a_few_words_and_reported(save, caplog, words, page):
    text = f"rounds: 4\nname: {words}\n"
    assert read_text(save(text.encode(page))) == text
    assert "study.yaml:2: the file is not UTF-8" in caplog.text
    assert words in caplog.text


def test_utf8_that_an_older_program_added_to(save):
    assert read_text(save(TEXT.encode() + TEXT.encode("cp1252"))) == TEXT * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a: 1\nb\0: 2\n", ":2: this is not plain text"),
        (b"{\\rtf1\\ansi a: 1}", ":1: this is not plain text"),
        (TEXT.encode("utf-16")[:-1], "UTF-16-LE text is damaged"),
    ],
)
def test_what_is_not_text_is_refused(save, content, cause):
    with pytest.raises(BadInput, match=cause):
        read_text(save(content))


@seeded
@given(st.integers(-(10**12), 10**12), st.integers(0, 5), st.sampled_from([".,", ",.", ", ", ".'", ",\u202f"]))
def test_a_number_keeps_its_value_in_every_notation(digits, places, marks):
    value = digits / 10**places
    text = f"{value:,.{places}f}".translate(str.maketrans(".,", marks))
    assert meanings(text)[marks[0]] == value


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,250", {1.25, 1250}),
        ("0,250", {0.25}),
        ("1234,567", {1234.567}),
        ("1,250E-3", {0.00125}),
        ("\u22124,5", {-4.5}),
        ("12,34,567.5", {1234567.5}),
        *((text, set()) for text in ["", ".", "1.2.3", "1,23.4", "1 2", "1_000", "10²", "nan", "1.3.2024"]),
    ],
)
def test_what_a_number_can_mean(text, values):
    assert set(meanings(text).values()) == values


def test_text_is_escaped_and_numbers_are_not():
    row = ["=1+1", "-x", " @a", "it's", -1.5, np.int64(-3), None]
    assert list(write_csv([row])) == ["'=1+1,'-x,' @a,it's,-1.5,-3,\r\n"]


@seeded
@given(st.lists(st.text("'=+-@\t\r\n ,\"a1"), min_size=1))
def test_written_text_is_no_formula_and_reads_back(cells):
    [written] = csv.reader(write_csv([cells]))
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in written)
    assert [unescape(cell) for cell in written] == cells

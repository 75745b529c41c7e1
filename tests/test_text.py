import html
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvconn_core.text import file_name, plotly_text, spreadsheet_text, typed_path


@given(st.text("<b>&%{}$;x#3"))
def test_plotly_text_has_no_markup_and_reads_as_typed(text):
    assert not set(plotly_text(text)) & set("<>%$")
    assert html.unescape(plotly_text(text)) == text


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\tx"])
def test_formulas_become_text(text):
    assert spreadsheet_text(text) == f"'{text}"


def test_ordinary_names_are_untouched():
    assert spreadsheet_text("Fp1-F7") == file_name("Fp1-F7") == "Fp1-F7"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("../../x", "x"),
        ('a"\r\nb', "a_b"),
        ("Séance 1", "Séance_1"),
        ("..", "result"),
        ("NUL", "_NUL"),
    ],
)
def test_file_names(text, name):
    assert file_name(text) == name


def test_a_tilde_means_home_only_where_it_can():
    assert typed_path("~/a.edf") == Path.home() / "a.edf"
    assert typed_path("~$no such user.xlsx").name == "~$no such user.xlsx"

"""The report's LaTeX, judged by pdfLaTeX and by the text on its pages."""

import re
import shutil
import subprocess

import pytest

from mgproblems.report.study_latex import to_latex
from mgproblems.report.study_tables import Table
from mgproblems.study import Study

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not all(map(shutil.which, ("pdflatex", "pdftotext"))), reason="needs pdflatex and pdftotext"),
]
DOCUMENT = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{report}\end{document}"


@pytest.fixture
def typeset(tmp_path):
    results = Study("zdt1", "NSGA2", 10, 1, parameters={"pop_size": 10}).run(workers=1)

    def text_of(*tables):
        (tmp_path / "report.tex").write_text(to_latex(results, list(tables)), encoding="utf-8")
        (tmp_path / "paper.tex").write_text(DOCUMENT)
        options = {"cwd": tmp_path, "capture_output": True, "encoding": "utf-8", "errors": "replace"}
        log = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper.tex"], check=False, **options).stdout
        assert not re.findall(r"^!.*|Overfull.*|.*too large.*", log, re.MULTILINE)
        return subprocess.run(["pdftotext", "-layout", "paper.pdf", "-"], check=True, **options).stdout

    return text_of


def test_names_are_printed_as_they_were_typed(typeset):
    names = [r"\input{absent}", "[a] & 50% #2", "*b* <c> |d|", "e--f---g", '"h"', "ε-MOEA η≤5", "λ Σ ∞"]
    text = typeset(Table("Names", "As typed.", ["Name"], [[name] for name in [*names, "CO₂", "?`i"]]))
    printed = "".join(text.split())
    assert [name for name in [*names, "CO2"] if name.replace(" ", "") not in printed] == []
    assert "¿" not in printed


def test_every_greek_symbol_and_accent_compiles(typeset):
    name = "αβγδεϵζηθικλμµνξπρστυφϕχψω ΓΔΘΛΞΠΣΥΦΨΩ ≥≈ m²⁴ $_^~ Ku\N{COMBINING DIAERESIS}ste Île Ærø"
    assert "Ærø" in typeset(Table("Signs", "All of them.", ["Name"], [[name]]))


@pytest.mark.parametrize(("n_rows", "n_columns", "n_tables"), [(3, 16, 1), (90, 3, 1), (90, 16, 1), (3, 3, 120)])
def test_no_cell_leaves_the_page(typeset, n_rows, n_columns, n_tables):
    header, *rows = ([f"r{row}c{column}x" for column in range(n_columns)] for row in range(n_rows))
    text = typeset(*[Table("Size", "Large.", header, rows)] * n_tables)
    assert len(re.findall(r"r\d+c\d+x", text)) == n_rows * n_columns * n_tables

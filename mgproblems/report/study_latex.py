"""A study's tables as LaTeX that fits the page. A user's name never becomes markup."""

import re
import unicodedata

from mgproblems.report.study_tables import Table, marked_up, one_line
from mgproblems.study import StudyResults

_GREEK = "αβγδζηθικλμνξπρστυχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _greek_command(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.capitalize() if letter.isupper() else name.lower()


# Names such as ε-MOEA and CO₂ are common, and LaTeX's default text fonts have none of these signs.
_MATHS = {letter: _greek_command(letter) for letter in _GREEK} | {
    "ε": "varepsilon",
    "ϵ": "epsilon",
    "φ": "varphi",
    "ϕ": "phi",
    "∞": "infty",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
}
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{sign: f"$\\{command}$" for sign, command in _MATHS.items()},
    **{sign: rf"\textsubscript{{{digit}}}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: rf"\textsuperscript{{{digit}}}" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\symbol{34}}",  # The default text font has no straight quote, and babel may make it a command.
    # A row that began with one of these would be read as an argument of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "†": r"\dag{}",
}
_MOST_WAITING_FLOATS = 18  # LaTeX stops with an error when too many tables wait for a place.
_LIGATURE = re.compile(r"([-',])(?=\1)")
# A table shrinks if it is wider than the text or nearly as tall as the page, and never grows.
_FIT = (
    r"\resizebox*{!}{\ifdim\totalheight>0.8\textheight 0.8\textheight\else\totalheight\fi}{%",
    r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
)


def to_latex(results: StudyResults, tables: list[Table]) -> str:
    """Return the methods and ``table`` environments for ``\\input``. They need the booktabs and graphicx packages."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}.", *(f"% {_escaped(note)}" for note in results.notes())]
    # The parameters make long words, which the paragraph must be free to set loosely.
    lines += ["", r"\begin{sloppypar}", rf"\paragraph{{Methods}} {_escaped(results.methods())}", r"\end{sloppypar}"]
    for number, table in enumerate(tables):
        if number and number % _MOST_WAITING_FLOATS == 0:
            lines += ["", r"\clearpage"]
        alignment = "l" * table.label_columns + "r" * (len(table.header) - table.label_columns)
        rows = [list(map(_escaped, table.header)), *marked_up(table, _escaped, r"\textbf{{{}}}")]
        header, *body = (" & ".join(row) + r" \\" for row in rows)
        lines += ["", r"\begin{table}[htbp]", r"\centering\small"]
        lines += [rf"\caption{{{_escaped(f'{table.title}. {table.caption}')}}}\smallskip", *_FIT]
        lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
        lines += [r"\end{tabular}}}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    composed = unicodedata.normalize("NFC", one_line(text))  # pdfLaTeX takes no combining accents.
    return _LIGATURE.sub(r"\1\\kern0pt{}", "".join(_ESCAPES.get(letter, letter) for letter in composed))

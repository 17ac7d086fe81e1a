"""A study as one HTML page, which loads nothing and runs no script."""

import base64
from html import escape

from mgproblems.report.study_figures import StudyFigure
from mgproblems.report.study_tables import Table, describe_study, marked_up
from mgproblems.report.style import FAINT, INK
from mgproblems.study import StudyResults

_STYLE = f"""
body {{ margin: 0 auto; padding: 16px 24px; max-width: 1500px; font: 14px/1.45 system-ui, sans-serif; color: {INK};
  background: #fff; overflow-wrap: anywhere; }}
h1 {{ margin: 0; font-size: 22px; }}
h2 {{ margin: 32px 0 8px; padding-top: 12px; border-top: 2px solid {FAINT}; font-size: 18px; }}
h3 {{ margin: 18px 0 2px; font-size: 15px; }}
p, figcaption {{ margin: 4px 0 8px; max-width: 900px; color: #555; }}
nav a {{ margin-right: 14px; }}
.row {{ display: flex; flex-wrap: wrap; gap: 0 40px; }}
.row section {{ max-width: 100%; }}
.row p {{ max-width: 560px; }}
.scroll {{ overflow-x: auto; }}
.pictures {{ display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 560px), 1fr)); gap: 16px;
  margin-top: 16px; }}
figure {{ margin: 0; }}
img {{ max-width: 100%; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 3px 12px; border-bottom: 1px solid {FAINT}; text-align: right; white-space: nowrap; }}
.label {{ text-align: left; }}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def study_page(
    results: StudyResults, overview: list[Table], details: dict[str, list[Table]], pictures: dict[StudyFigure, bytes]
) -> str:
    """Return the page: the notes and ``overview``, then each problem's ``details``, with PNG ``pictures``."""
    links = [f'<a href="#problem-{number}">{escape(problem)}</a>' for number, problem in enumerate(details)]
    n_indicators = len(results.indicators)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(results.name)}</title><style>{_STYLE}</style></head><body>",
        f"<h1>{escape(results.name)}</h1><p>{describe_study(results)}</p>",
        *(f"<p>{escape(note)}</p>" for note in results.notes()),
        f"<nav>{' '.join(links)}</nav>",
        *map(_table, overview[:n_indicators]),
        _side_by_side(overview[n_indicators:]),
        _pictures(pictures, None),
        f"<h3>Methods</h3><p>{escape(results.methods())}</p>",
    ]
    for number, (problem, tables) in enumerate(details.items()):
        parts += [f'<h2 id="problem-{number}">{escape(problem)}</h2>', _pictures(pictures, problem)]
        parts.append(_side_by_side(tables))
    return "\n".join([*parts, "</body></html>\n"])


def _side_by_side(tables: list[Table]) -> str:
    return f'<div class="row">{"".join(map(_table, tables))}</div>'


def _table(table: Table) -> str:
    def row(tag: str, texts: list[str]) -> str:
        classes = [' class="label"' * (column < table.label_columns) for column in range(len(texts))]
        return f"<tr>{''.join(f'<{tag}{kind}>{text}</{tag}>' for kind, text in zip(classes, texts, strict=True))}</tr>"

    body = "\n".join(row("td", texts) for texts in marked_up(table, escape, "<strong>{}</strong>"))
    return (
        f'<section><h3>{escape(table.title)}</h3><p>{escape(table.caption)}</p><div class="scroll"><table>'
        f"<thead>{row('th', list(map(escape, table.header)))}</thead><tbody>{body}</tbody></table></div></section>"
    )


def _pictures(pictures: dict[StudyFigure, bytes], problem: str | None) -> str:
    figures = [
        f'<figure><img src="data:image/png;base64,{base64.b64encode(png).decode()}" alt="{escape(each.caption)}">'
        f"<figcaption>{escape(each.caption)} ({escape(each.file)})</figcaption></figure>"
        for each, png in pictures.items()
        if each.problem == problem
    ]
    return f'<div class="pictures">{"".join(figures)}</div>'

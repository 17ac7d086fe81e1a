"""The files of a study's report."""

from pathlib import Path

import pandas as pd

from mgproblems.io.files.output import PathLike, write_csv, write_text
from mgproblems.report.folders import FIGURE_RECORD, STUDY_FILES, publish_results
from mgproblems.report.study_figures import study_figures, write_figures
from mgproblems.report.study_latex import to_latex
from mgproblems.report.study_page import study_page
from mgproblems.report.study_tables import overview_tables, problem_tables, to_markdown
from mgproblems.study import StudyResults

REPORT_FILES = STUDY_FILES


def save_study(results: StudyResults, folder: PathLike) -> Path:
    """Write a study's report as HTML, Markdown, LaTeX, CSV and PDF figures, all or none, and return the page's path."""
    summary, overview = results.summary(), overview_tables(results)
    details = {problem: problem_tables(results, summary, problem) for problem in results.problems}
    tables = [*overview, *(table for group in details.values() for table in group)]
    ranks = {name: results.ranks(name).mean(axis=1) for name in results.indicators}
    points = {problem: results.points(problem) for problem in results.problems}
    found = [frame.assign(problem=problem) for problem, frame in points.items() if len(frame)]
    every_point = pd.concat(found) if found else pd.DataFrame(columns=["problem", "algorithm", "seed", "point"])
    mean_ranks = pd.DataFrame(ranks)
    if "uses" in summary:
        mean_ranks["uses"] = [results.uses(algorithm) or "F and G" for algorithm in results.algorithms]
        every_point = every_point.join(summary["uses"], on=["problem", "algorithm"])
    figures = study_figures(results)
    names = [*REPORT_FILES, FIGURE_RECORD, *(figure.file for figure in figures)]
    with publish_results(folder, "study", names, results.inputs) as draft:
        write_text(draft / "report.html", study_page(results, overview, details, write_figures(figures, draft)))
        write_text(draft / "report.md", to_markdown(results, tables))
        write_text(draft / "report.tex", to_latex(results, tables))
        write_csv(draft / "summary.csv", summary, index=True)
        write_csv(draft / "runs.csv", results.runs)
        write_csv(draft / "ranks.csv", mean_ranks, index=True)
        write_csv(draft / "points.csv", every_point.set_index("problem"), index=True)
    return Path(folder, "report.html")

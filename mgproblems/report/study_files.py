"""The files of a study's report."""

from pathlib import Path

import pandas as pd

from mgproblems.io.files.output import PathLike, write_csv, write_text
from mgproblems.report.folders import STUDY_FILES, publish_results
from mgproblems.report.study_latex import to_latex
from mgproblems.report.study_page import study_page
from mgproblems.report.study_tables import overview_tables, problem_tables, to_markdown
from mgproblems.study import StudyResults

REPORT_FILES = STUDY_FILES


def save_study(results: StudyResults, folder: PathLike) -> Path:
    """Write a study's report as HTML, Markdown, LaTeX and CSV, all or none of them, and return the HTML page's path."""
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
    with publish_results(folder, "study", REPORT_FILES, results.inputs) as draft:
        write_text(draft / "report.html", study_page(results, overview, details))
        write_text(draft / "report.md", to_markdown(results, tables))
        write_text(draft / "report.tex", to_latex(results, tables))
        write_csv(draft / "summary.csv", summary, index=True)
        write_csv(draft / "runs.csv", results.runs)
        write_csv(draft / "ranks.csv", mean_ranks, index=True)
        write_csv(draft / "points.csv", every_point.set_index("problem"), index=True)
    return Path(folder, "report.html")

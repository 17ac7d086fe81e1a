import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from command_line import run
from scipy import stats
from study_parts import stored_study, write_study

from mgproblems import InputError
from mgproblems.report import save_study
from mgproblems.study import Study, load_results, load_study

ODD = "=<i>a</i> & $b_1$ | \\c *d* 网"
LINE = [[0, 1], [1, 0]]


def stored(folder, fronts, front=LINE, signs=(1, 1), **settings):
    """Return the results of made-up runs on one problem: a list of fronts for each algorithm."""
    runs = {
        algorithm: [{"status": "feasible" if F else "infeasible", "F": F, "history": []} for F in own]
        for algorithm, own in fronts.items()
    }
    problem = {"signs": signs, "front": front, "front_source": "given" if front else "pooled"}
    indicators = ["hypervolume_ratio", "igd_plus"]
    return stored_study(folder, {"p": runs}, problem, {"starting_points": False}, indicators=indicators, **settings)


def markdown_tables(results, folder):
    """Return the tables of a study's report, each as its header and its rows of cells."""
    save_study(results, folder)
    tables = re.findall(r"(?:^\|.*\n)+", (folder / "report.md").read_text(encoding="utf-8"), re.MULTILINE)
    return [[row[2:-2].split(" | ") for row in table.splitlines() if "--" not in row] for table in tables]


def diagonal(*places):
    return [[[place, place]] for place in places]


def test_the_summary_by_hand_and_by_scipy(tmp_path):
    places = {"good": np.arange(1, 6) / 100, "mixed": [0.12, 0.4, 0.33, 0.61, 0.2], "base": np.arange(11, 16) / 50}
    results = stored(tmp_path, {name: diagonal(*values) for name, values in places.items()})
    summary = results.summary().loc["p"]
    ratios = {name: (1.1 - np.array(values)) ** 2 / 0.21 for name, values in places.items()}
    for name, values in ratios.items():
        assert summary.loc[name, "hypervolume_ratio_mean"] == pytest.approx(values.mean())
        assert summary.loc[name, "hypervolume_ratio_std"] == pytest.approx(stats.tstd(values))
        assert summary.loc[name, "igd_plus_mean"] == pytest.approx(np.mean(places[name]))
    p = [stats.mannwhitneyu(ratios[name], ratios["base"]).pvalue for name in ("good", "mixed")]
    assert list(summary["hypervolume_ratio_p_holm"][:2]) == pytest.approx([2 * p[0], p[1]])
    assert list(summary["hypervolume_ratio_mark"]) == list(summary["igd_plus_mark"]) == ["+", "=", ""]
    assert list(summary["igd_plus_effect"][:2]) == [1, 0.4]
    assert list(results.table()["+/−/="]) == ["1/0/0", "0/0/1", "baseline"]
    assert list(results.ranks()["p"]) == [1, 3, 2]


def test_a_failed_run_ranks_below_a_feasible_one_with_no_hypervolume(tmp_path):
    results = stored(tmp_path, {"fails": [[]] * 5, "lucky": [[]] * 4 + diagonal(0), "far": diagonal(5, 6, 7, 8, 9)})
    assert list(results.ranks()["p"]) == [3, 2, 1]
    assert list(results.summary()["feasibility_rate"]) == [0, 0.2, 1]
    assert list(results.table("igd_plus")["p"][:2]) == ["∞ −", "∞ (1 of 5: 0) ="]
    assert results.table()["p"]["fails"] == "0.000 (0) −"


def test_bold_follows_the_ranks_when_one_failure_spoils_a_mean(tmp_path, blank_pictures):
    results = stored(tmp_path, {"steady": diagonal(5, 6, 7, 8, 9), "near": [[], *diagonal(1, 2, 3, 4)]})
    _, *rows = markdown_tables(results, tmp_path)[1]
    assert [(row[0], cell[:3]) for row in rows for cell in row if "**" in cell] == [("near", "**∞")]


def test_without_a_front_all_runs_are_pooled_and_the_notes_say_so(tmp_path):
    results = stored(tmp_path, {"x": [[[0, 3], [2, 2]]], "y": [[[1, 1], [3, 0]]]}, front=None)
    assert results.reference_front("p").tolist() == [[0, 3], [1, 1], [3, 0]]
    assert "all runs pooled" in results.notes()[0]
    assert "too few runs" in results.notes()[-1]
    assert "software" not in results.methods()


def test_points_have_the_objectives_own_sign(tmp_path):
    results = stored(tmp_path, {"x": [[[-9, 9], [-8, 1], [-1, 0]], []]}, signs=(-1, 1), choose="knee")
    points = results.points("p").set_index("point")[["a", "b"]]
    assert points.T.to_dict("list") == {"best a": [9, 9], "best b": [1, 0], "knee": [8, 1]}
    assert len(results.points("p", "best:a,b<=-1")) == 2
    with pytest.raises(InputError, match="repeats no run"):
        results.table("gd")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def test_the_command_writes_every_form_and_names_stay_text(tmp_path):
    name = json.dumps(ODD)
    text = f"""
    name = {name}
    problems = [{{ name = "own.py:Bowls", label = {name} }}]
    algorithms = [{{ name = "NSGA2", label = {name} }}, {{ name = "SPEA2", label = "[_x" }}]
    evaluations = 20
    runs = 2
    parameters.pop_size = 10
    """
    outcome = run("study", write_study(tmp_path, text), "--out", tmp_path, "--workers", 1)
    assert outcome.exit_code == 0
    assert ODD in outcome.output
    html, markdown, latex = ((tmp_path / f"report.{end}").read_text(encoding="utf-8") for end in ("html", "md", "tex"))
    page = Page(html)
    assert ODD in page.texts
    assert not page.tags & {"i", "script", "link"}
    assert [link[:10] for link in page.links] == ["#problem-0", *["data:image"] * 10]
    assert r"| =\<i\>a\</i\> \& \$b\_1\$ \| \\c \*d\* 网 |" in markdown
    assert r"a\textless{}/i\textgreater{} \& \$b\_1\$ \textbar{} \textbackslash{}c {*}d{*}" in latex
    for columns, body in re.findall(r"begin\{tabular\}\{(\w+)\}(.*?)\\end", latex, re.DOTALL):
        assert {len(re.split(r"(?<!\\)&", row)) for row in body.splitlines() if "&" in row} == {len(columns)}
    for file in ("summary.csv", "runs.csv", "ranks.csv", "points.csv"):
        assert pd.read_csv(tmp_path / file)["algorithm"][0] == f"'{ODD}"
    assert "<i>" not in load_results(tmp_path)._repr_html_()


def test_a_front_file_is_read_in_its_own_sign_and_never_replaced(tmp_path):
    (tmp_path / "points.csv").write_text("solution,emissions,net_income\n0,900,100\n1,1200,300\n")
    problem = {"name": "dc-fair", "objectives": ["net_income", "emissions"], "front": tmp_path / "points.csv"}
    results = Study(problem, "NSGA2MC", 6, 1, parameters={"pop_size": 6}).run(workers=1)
    assert results.reference_front("dc-fair").tolist() == [[-300, 1200], [-100, 900]]
    with pytest.raises(InputError, match="is an input"):
        save_study(results, tmp_path)
    table = problem | {"front": pd.read_csv(tmp_path / "points.csv")}
    results = Study(table, "NSGA2MC", 6, 1, parameters={"pop_size": 6}).run(workers=1)
    assert results.reference_front("dc-fair").tolist() == [[-300, 1200], [-100, 900]]


@pytest.mark.slow
def test_any_number_of_objectives_and_nothing_feasible(tmp_path):
    write_study(tmp_path, "")
    many = [{"name": "dtlz2", "label": str(count), "parameters": {"n_obj": count}} for count in (3, 5)]
    problems = ["sphere", *many, {"name": "own.py:Bowls", "parameters": {"floor": 9}}]
    study = Study(problems, ["NSGA2", "NSGA2MC"], 20, 2, parameters={"pop_size": 10}, choose="knee", root=tmp_path)
    html = save_study(study.run(workers=1), tmp_path / "out").read_text(encoding="utf-8")
    assert html.count("<img") == 4 + 4 * 6
    assert not re.search(r">[^<]*\bnan\b", html)


def test_many_problems_become_the_rows(tmp_path, blank_pictures):
    text = """
    problems = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"]
    algorithms = ["SPEA2", "NSGA2"]
    evaluations = 30
    runs = 2
    indicators = ["igd_plus"]
    parameters.pop_size = 10
    """
    results = load_study(write_study(tmp_path, text)).run(workers=1)
    (header, *rows), ranks = markdown_tables(results, tmp_path / "out")[0], results.ranks().T
    assert header == ["Problem", "SPEA2", "NSGA2"]
    assert [[cell.strip("*") for cell in row] for row in rows] == [
        [name, *cells] for name, cells in results.table().items()
    ]
    stressed = {(row[0], name) for row in rows for name, cell in zip(header, row, strict=True) if "**" in cell}
    assert stressed == set(ranks[ranks["SPEA2"] != ranks["NSGA2"]].idxmin(axis=1).items()) != set()

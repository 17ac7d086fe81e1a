"""A study's figures, on made-up runs whose curves can be worked out by hand."""

import hashlib
import itertools
import json
import re

import numpy as np
import pytest
from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from study_parts import stored_study

from mgproblems import InputError, InputWarning, report
from mgproblems.report import save_pdf, save_study

ON_A_PROBLEM = (report.plot_study_convergence, report.plot_boxes, report.plot_study_fronts, report.plot_attainment)
ON_ALL = (report.plot_ecdf, report.plot_ranks)


def run(*F, since=1000, violation=3.0, **facts):
    """Return a run that has known its front since so many evaluations."""
    record = {"status": "feasible" if F else "infeasible", "F": F, "least_violation": 0 if F else violation}
    record["versions"] = {"pymoo": "0.6"}
    return record | {"history": [{"evaluations": since, "F": F}], "evaluations": 1000, "cpu_seconds": 2.0} | facts


def at(place, **facts):
    """Return a run whose one point has an IGD+ of ``place``."""
    return run([place, place], **facts)


def stored(folder, problems, objectives=("a", "b"), indicators=("igd_plus",), front=None):
    shared = {"objectives": objectives, "signs": [1] * len(objectives)}
    shared["front"] = np.eye(len(objectives)) if front is None else front
    return stored_study(folder, problems, shared, evaluations=1000, indicators=indicators, score="evaluated")


def every_figure(results, problem):
    yield from (plot(results, problem, figure=Figure()) for plot in ON_A_PROBLEM)
    yield from (plot(results, figure=Figure()) for plot in ON_ALL)


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def drawn(ax, gid):
    return [line.get_xydata().tolist() for line in ax.lines if line.get_gid() == gid]


def test_the_share_of_targets_by_hand(tmp_path):
    early = {"x": [at(0.05, since=10), at(0.3, since=100)]}
    results = stored(tmp_path, {"p": early, "q": {"x": [at(0.3, since=450), run()]}})
    figure = report.plot_ecdf(results, targets=[0.5, 0.1], figure=Figure())
    shares = dict(figure.axes[0].lines[0].get_xydata())
    assert [8 * shares[spent] for spent in (7, 10, 70, 100, 400, 500, 1000)] == [0, 2, 2, 3, 3, 4, 4]
    assert figure.axes[0].get_xscale() == "log"
    assert "Targets: 0.5, 0.1." in words(figure)
    # Of 10^-0.1 ... 10^-3, thirteen lie above 0.05 and five above 0.3.
    figure = report.plot_ecdf(results, figure=Figure())
    assert figure.axes[0].lines[0].get_ydata()[-1] == pytest.approx((13 + 5 + 5) / 120)
    assert "30 from 0.794 to 0.001" in words(figure)


def test_a_failed_run_reaches_no_target_of_any_indicator(tmp_path):
    names = ("hypervolume_ratio", "platemo_hypervolume")
    results = stored(tmp_path, {"p": {"best": [at(0)], "far": [at(0.9)], "fails": [run()]}}, indicators=names)

    def ends(*arguments, **options):
        lines = report.plot_ecdf(results, *arguments, figure=Figure(), **options).axes[0].lines
        return [line.get_ydata()[-1] for line in lines[:3]]

    assert ends() == [1, 0, 0]  # The ratio of "far" is 0.04 / 0.21, just short of the first target.
    assert ends(targets=0) == [1, 1, 0]
    assert ends("platemo_hypervolume") == [1, 1 / 30, 0]


def test_bars_join_the_ranks_within_the_critical_difference(tmp_path):
    same = {name: [at(place)] for name, place in {"c": 0.3, "a": 0.1, "d": 0.4, "b": 0.2}.items()}
    figure = report.plot_ranks(stored(tmp_path / "six", dict.fromkeys("pqrstu", same)), figure=Figure())
    assert f"Critical difference {2.569 * np.sqrt(4 * 5 / 36):.2f}" in words(figure)  # Demšar's table 5a
    assert [[x for x, _ in bar] for bar in drawn(figure.axes[0], "bar")] == [[1, 2], [2, 3], [3, 4]]
    assert "a 1.00 b 2.00 c 3.00 d 4.00" in words(figure)
    figure = report.plot_ranks(stored(tmp_path / "one", {"p": same}), figure=Figure())
    assert not drawn(figure.axes[0], "bar")
    assert "Critical" not in words(figure)


@pytest.mark.parametrize(("failures", "n_objectives"), [(0, 2), (2, 2), (4, 2), (0, 3)])
def test_attainment_surfaces_against_counting(tmp_path, failures, n_objectives):
    random = np.random.default_rng(failures)
    fronts = [random.random((6, n_objectives)) for _ in range(7 - failures)]
    runs = [run(*F.tolist()) for F in fronts] + [run()] * failures
    results = stored(tmp_path, {"p": {"x": runs}}, objectives=[*"abc"[:n_objectives]])
    (ax,) = report.plot_attainment(results, "p", figure=Figure()).axes
    probes = random.random((500, 1, 2))
    counts = sum((F[:, :2] <= probes).all(axis=2).any(axis=1).astype(int) for F in fronts)
    for level, least in {"best": 1, "median": 4, "worst": 7}.items():
        corners = np.reshape(drawn(ax, level), (-1, 2))
        assert ((corners <= probes).all(axis=2).any(axis=1) == (counts >= least)).all()
        assert bool(len(corners)) == (least <= len(fronts))


def test_medians_count_failed_runs_and_income_has_its_own_sign(tmp_path):
    runs = [run([-9, 1]), run(), run([-5, 4]), run([-7, 2]), run()]
    results = stored(tmp_path, {"p": {"x": runs}}, ["net_income", "emissions"], front=[[-10, 1], [-9, 0]])
    assert drawn(report.plot_study_fronts(results, "p", figure=Figure()).axes[0], "front") == [[[5, 4]]]
    assert [9, 1] in drawn(report.plot_attainment(results, "p", figure=Figure()).axes[0], "best")[0]
    third = (np.hypot(5, 3) + np.hypot(4, 4)) / 2
    curve = report.plot_study_convergence(results, "p", figure=Figure()).axes[0].lines[0]
    assert curve.get_ydata().tolist() == pytest.approx([np.inf, third])
    boxes = report.plot_boxes(results, "p", figure=Figure())
    (medians,) = boxes.findobj(lambda artist: artist.get_gid() == "medians")
    assert medians.get_segments()[0][0, 0] == pytest.approx((np.hypot(3, 1) + np.hypot(2, 2)) / 2)
    assert "leave out runs with no finite value" in words(boxes)


@pytest.mark.parametrize("n_objectives", [1, 2, 3, 5])
def test_every_figure_has_the_mark_and_the_failed_runs(tmp_path, n_objectives):
    point = [0.5] * n_objectives
    algorithms = {
        "knows": [run(point, knowledge=["moves"], cpu_seconds=7.0)],
        r"$\a$": [run(point), run(violation=1), run(violation=2), run(status="error", least_violation=None)],
        "_never": [run()],
    }
    results = stored(tmp_path, {"$p$": algorithms}, [*"abcde"[:n_objectives]])
    for number, figure in enumerate(every_figure(results, "$p$")):
        text, violation = words(figure), ", violation 1.5" * (number < len(ON_A_PROBLEM))
        assert "knows† (7 s CPU)" in text
        assert results.mark_note() in text
        assert rf"$\a$ 3 of 4 failed{violation}" in text
        assert "_never 1 of 1 failed" in text
        assert not any(each.get_parse_math() for each in figure.findobj(Text) if "$" in each.get_text())


def test_sixteen_long_labels_stay_whole_apart_and_on_the_page(tmp_path):
    random = np.random.default_rng(1)
    labels = [f"KBEMO pop_size=100, radius=0.{a}5, reward={b}, eta=20" for a in range(4) for b in range(4)]
    algorithms = {label: [run(*(5e6 + 1e5 * random.random((3, 2))).tolist()), run()] for label in labels}
    results = stored(tmp_path, dict.fromkeys("pq", algorithms), front=[[5e6, 5.1e6], [5.1e6, 5e6]])
    for figure in every_figure(results, "p"):
        assert all(label in words(figure) for label in labels)
        renderer, boxes = FigureCanvasAgg(figure).get_renderer(), []
        for text in figure.findobj(Text):  # Only what is drawn counts, not the ticks beyond an axis.
            text.draw = lambda renderer, text=text, boxes=boxes: boxes.append((text, text.get_window_extent(renderer)))
        figure.draw(renderer)
        boxes = [(text, box) for text, box in boxes if text.get_text() and text.get_visible()]
        assert [text for text, box in boxes if not all(figure.bbox.contains(*end) for end in box.corners())] == []
        assert [(a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)] == []
    curves = report.plot_ecdf(results, figure=Figure()).axes[0].lines[:16]
    assert len({(line.get_marker(), line.get_markerfacecolor() == "white") for line in curves}) == 16


def test_a_pdf_has_truetype_fonts_and_no_date(tmp_path):
    results, settings = stored(tmp_path, {"p": {"x": [at(0.1)]}}), dict(rcParams.items())
    for name in "ab":
        save_pdf(report.plot_boxes(results, "p", figure=Figure()), tmp_path / name / "boxes.pdf")
    content = (tmp_path / "a" / "boxes.pdf").read_bytes()
    assert content == (tmp_path / "b" / "boxes.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert not re.search(rb"/Type3|/CreationDate|/ModDate|/Subtype /Image", content)
    assert dict(rcParams.items()) == settings


def test_wrong_arguments_name_their_remedy(tmp_path):
    results = stored(tmp_path, {"island": {"x": [at(0.1)]}})
    for plot in ON_A_PROBLEM:
        with pytest.raises(InputError, match="did you mean 'island'"):
            plot(results, "iland", figure=Figure())
    for plot in ON_ALL:
        with pytest.raises(InputError, match="did you mean 'igd_plus'"):
            plot(results, "igd_pls", figure=Figure())
    for targets in ([], [np.nan], "many"):
        with pytest.raises(InputError, match="finite values"):
            report.plot_ecdf(results, targets=targets, figure=Figure())


def test_a_new_report_removes_stale_figures_and_keeps_the_users_files(tmp_path, blank_pictures):
    one, out = {"x": [at(0.1)]}, tmp_path / "out"
    figures = out / "figures"
    figures.mkdir(parents=True)
    (tmp_path / "outside.pdf").write_text("mine")
    for name, text in {
        "mine.pdf": "mine",
        "fronts-old.pdf": "edited",
        "ecdf.pdf": "edited",
        "gone.pdf": "ours",
    }.items():
        (figures / name).write_text(text)
    ours, mine = (hashlib.sha256(content).hexdigest() for content in (b"ours", b"mine"))
    record = dict.fromkeys(["fronts-old.pdf", "ecdf.pdf", "gone.pdf"], ours) | {"../../outside.pdf": mine}
    (figures / "figures.json").write_text(json.dumps({"format": 1, "sha256": record}))
    with pytest.warns(InputWarning, match="No run had written figures/ecdf.pdf in"):
        save_study(stored(tmp_path / "first", {"p": one}), out)
    assert (out / "previous-files" / "figures" / "ecdf.pdf").read_text() == "edited"
    (figures / "copy.pdf").write_bytes((figures / "fronts-p.pdf").read_bytes())
    save_study(stored(tmp_path / "second", {"q": one}), out)
    new = ["ecdf", "ranks", "convergence-igd_plus-q", "boxes-igd_plus-q", "fronts-q", "attainment-q"]
    assert {file.stem for file in figures.glob("*.pdf")} == {*new, "mine", "fronts-old", "copy"}
    assert (tmp_path / "outside.pdf").exists()


@pytest.mark.slow
def test_any_labels_give_distinct_files_within_the_folder(tmp_path):
    labels = ["a", "A", "a/b", "a:b", "../a", "网" * 200]
    results = stored(tmp_path, {label: {"x": [at(0.1)]} for label in labels}, indicators=["igd_plus", "gd"])
    page = save_study(results, tmp_path).read_text(encoding="utf-8")
    names = [file.name for file in (tmp_path / "figures").glob("*.pdf")]
    assert len({name.casefold() for name in names}) == page.count("<img") == 4 + 6 * len(labels)
    assert all(re.fullmatch(r"\w[\w.-]*", name) and len(name.encode()) < 255 for name in names)
    assert {"ecdf.pdf", "ranks.pdf", "ecdf-gd.pdf", "ranks-gd.pdf"} < set(names)

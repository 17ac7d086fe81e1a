"""A study's set-up, as a paragraph for a paper's methods."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from mgproblems.model.errors import listed
from mgproblems.study.stored import StoredStudy

_REFERENCES = {
    "proven": "a front with proven bounds",
    "best known": "the best known front",
    "known": "the problem's own front",
    "given": "a given front",
    "pooled": "the non-dominated points of all runs",
}
_TESTS = (
    "Runs without a feasible point were ranked behind all others, by their least violation. Each algorithm was "
    "compared with {} by the two-sided Wilcoxon rank-sum test at 0.05, with Holm's correction within each problem."
)


def methods_paragraph(study: StoredStudy) -> str:
    """Return what another would need to repeat the study."""
    cells = study.cells.items()
    encodings = {cell: f'"{name}"' for cell, plan in cells if (name := plan["settings"]["problem"].get("encoding"))}
    budgets = {cell: f"{plan['settings']['evaluations']:,} evaluations" for cell, plan in cells}
    seeds = {cell: _seeds(plan["seeds"]) for cell, plan in cells}
    references = {cell: _REFERENCES[study.reference_kind(cell[0])] for cell in study.cells}
    titles = [study.measures[name].title for name in study.indicators]
    sentences = [
        f"{listed(study.algorithms)} {'were' if len(study.algorithms) > 1 else 'was'} run on "
        f"{listed(_problem(study, label) for label in study.problems)}, with {_by_cell(study, seeds)}.",
        f"The encoding was {_by_cell(study, encodings)}." * bool(encodings),
        f"The budget was {_by_cell(study, budgets)}{', counted at the problem' * bool(study.score)}.",
        f"The first population was {_by_cell(study, {cell: _start(study, *cell) for cell in study.cells})}.",
        _scoring(study),
        f"The measures were: {listed(titles)}. The reference was {_by_cell(study, references)}.",
        "Objectives were scaled by the reference's ideal and nadir, and the hypervolume's reference point was 1.1."
        * ("hypervolume_ratio" in study.indicators),
        _TESTS.format(study.baseline) * (len(study.algorithms) > 1),
        *(_parameters(study, algorithm) for algorithm in study.algorithms),
        _versions(study),
    ]
    return " ".join(filter(None, sentences))


def _problem(study: StoredStudy, label: str) -> str:
    given = study.cells[label, study.algorithms[0]]["settings"]["problem"]
    facts = [f"{key} = {value}" for key, value in given["parameters"].items()]
    facts += [f"{key}: {', '.join(given[key])}" for key in ("objectives", "constraints") if key in given]
    if "outcomes" in given:
        facts.append(f"{given['outcomes']:,} outcomes, max_failure = {given['max_failure']:g}")
    return label + f" ({'; '.join(facts)})" * bool(facts)


def _seeds(seeds: list[int]) -> str:
    return f"the seed {seeds[0]}" if len(seeds) == 1 else f"the {len(seeds)} seeds {seeds[0]} to {seeds[-1]}"


def _start(study: StoredStudy, problem: str, algorithm: str) -> str:
    has_points = study.has_starting_points(problem, algorithm)
    if study.cells[problem, algorithm]["settings"].get("starts_alike"):
        return "the problem's starting points" if has_points else "drawn uniformly for each kind of gene"
    return "the algorithm's own" + ", from the problem's starting points" * has_points


def _scoring(study: StoredStudy) -> str:
    source = "among all that it evaluated within the budget" if study.score == "evaluated" else "that it returned"
    thinning = (
        f", thinned to at most {study.max_points}: the best in each objective, then always the point furthest from "
        "those kept in the distance of IGD+"
    )
    return f"A run was scored by the feasible, non-dominated points {source}{thinning * bool(study.max_points)}."


def _parameters(study: StoredStudy, algorithm: str) -> str:
    plans = {problem: study.cells[problem, algorithm]["settings"] for problem in study.problems}
    values: dict[str, dict[str, str]] = defaultdict(dict)
    for problem, settings in plans.items():
        for key, text in settings.get("all_parameters", settings["algorithm"]["parameters"]).items():
            values[key][problem] = f"{text:.6g}" if isinstance(text, float) else str(text)
    given = plans[study.problems[0]]["algorithm"]
    kind = given.get("class", given["name"])
    parts: dict[str, list[str]] = defaultdict(list)
    for key, each in values.items():
        name, _, inner = key.partition(".")
        parts[name].append(f"{inner or name} = {_by_label(each, study.problems, 'on')}")
    texts = [first + f" ({', '.join(own)})" * bool(own) for first, *own in parts.values()]
    return f"{algorithm}{f' ({kind})' * (kind != algorithm)} had {'; '.join(texts) or 'its defaults'}."


def _versions(study: StoredStudy) -> str:
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for cell in study.cells:
        for facts in study.facts(*cell):
            for name, version in facts.get("versions", {}).items():
                found["Python" if name == "python" else name][version] = None
    texts = [f"{name} {listed(each)}" for name, each in found.items()]
    return f"The software was {listed(texts)}." if texts else ""


def _by_cell(study: StoredStudy, texts: Mapping[tuple[str, str], str]) -> str:
    """Word a setting once if it is the same throughout, and else by problem, by algorithm, or by both."""
    for side, labels, word in ((0, study.problems, "on"), (1, study.algorithms, "for")):
        by_label = {cell[side]: text for cell, text in texts.items()}
        if all(by_label[cell[side]] == text for cell, text in texts.items()):
            return _by_label(by_label, labels, word)
    return _by_label({f"{name} on {problem}": text for (problem, name), text in texts.items()}, (), "for")


def _by_label(texts: Mapping[str, str], labels: Iterable[Any], word: str) -> str:
    groups = defaultdict(list)
    for label, text in texts.items():
        groups[text].append(label)
    if len(groups) == 1 and set(labels) <= texts.keys():
        return next(iter(groups))
    return ", and ".join(f"{text} {word} {listed(own)}" for text, own in groups.items())

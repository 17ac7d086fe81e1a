"""The tables of ``docs/benchmark.md``: the instances, and the standings of the shipped runs."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from mgproblems.benchmark import baseline_results, standings
from mgproblems.study import StudyResults
from mgproblems.suite import describe_encodings, describe_problems, stored_reference
from mgproblems.suite.instances import INSTANCES

PAGE = Path(__file__).parents[1] / "docs" / "benchmark.md"
OWN_DESIGNS = ("AdaptiveSearch", "DispatchSearch")
"""These are no rivals, so they do not count in how well an instance tells algorithms apart."""


def table(header: Sequence[str], alignment: str, rows: Iterable[Sequence[object]]) -> str:
    rule = ["---:" if side == "r" else "---" for side in alignment]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def instances() -> str:
    cases, genes, rows = describe_problems("benchmark"), describe_encodings("benchmark").droplevel("encoding"), []
    for name, instance in INSTANCES.items():
        reference = stored_reference(name)
        gaps = (
            f"{math.ceil(1e4 * gap) / 100:.2f}"
            for gap in (sorted(reference.gaps)[len(reference.F) // 2], max(reference.gaps))
        )
        sizes = genes["genes"][name], reference.F.shape[1], genes["inequalities"][name]
        share = f"{100 * genes['feasible_share'][name]:.2g}"
        rows.append([f"`{name}`", cases["source"][name], *sizes, share, instance.front, ", ".join(gaps)])
    header = ["Instance", "Model", "Genes", "`F`", "`G`", "Feasible, %", "Front", "Gap: median, widest, %"]
    return table(header, "llrrrrlr", rows)


def ranking(results: StudyResults) -> str:
    ranks, medians = (
        results.mean_ranks(),
        results.runs.pivot_table("hypervolume_ratio", "problem", "algorithm", "median"),
    )
    rows = [
        [f"`{name}`", f"{rank:.2f}", f"{ratio:.3f}", f"{100 * rate:.0f}", f"{seconds:.2f}"]
        for name, rank, ratio, rate, seconds in standings(results).itertuples()
    ]
    header = ["Algorithm", "Mean rank", "Mean ratio", "Feasible runs, %", "CPU seconds"]
    lead = (
        f"Of {len(ranks)} algorithms, `{ranks.idxmin()}` has the best mean rank. Nemenyi's critical difference is "
        f"{ranks.attrs['critical_difference']:.2f}."
    )
    rivals = medians.drop(columns=list(OWN_DESIGNS), errors="ignore")
    best, quartile = rivals.max(axis=1), rivals.quantile(0.25, axis=1)
    own_designs = medians.drop(columns=rivals.columns)
    by_instance = [
        [f"`{name}`", f"`{rivals.loc[name].idxmax()}`", *(f"{x:.3f}" for x in (best[name], quartile[name], *own))]
        for name, *own in own_designs.itertuples()
    ]
    titles = ["Instance", "Best rival", "Its ratio", "Lower quartile", *(f"`{name}`" for name in own_designs)]
    count = (best.between(0.3, 0.97) & (best - quartile >= 0.15)).sum()
    spread = (
        f"On {count} of {len(best)} instances, the best rival's median ratio lies between 0.3 and 0.97, and at least "
        "0.15 above the lower\nquartile of the rivals' medians."
    )
    return "\n\n".join(
        [lead, table(header, "lrrrr", rows), spread, table(titles, "ll" + "r" * (len(titles) - 2), by_instance)]
    )


def updated(page: str) -> str:
    """Return the page with new text between each pair of ``<!-- name -->`` and ``<!-- end -->``."""
    parts = {"instances": instances(), "standings": ranking(baseline_results())}
    return re.sub(
        r"(?s)(<!-- (\w+) -->).*?(<!-- end -->)", lambda found: f"{found[1]}\n\n{parts[found[2]]}\n\n{found[3]}", page
    )


def write_tables() -> None:
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")

"""Zhang, Wang, Du and Sheng (2021): NSGA-II, the grey target and intervals."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.experiments.sources import Sources
from benchmarks.experiments.verdicts import SCORES, TRIVIAL, Claim, Runs, Section, fact, judge, listed, table
from mgproblems.decision import choose
from mgproblems.model.series import Array

NSGA2, CONFIG = "NSGA-II", "intervals/island-tables-5-6.toml"
OBJECTIVES = COST, BATTERY, EMISSIONS = "economic_cost", "battery_cost", "emissions"
SEEDS = range(1, 4)
LEAST_MARGIN = 0.1  # Of an objective's range. The paper's own choice lies at 0.55, 0.14 and 0.55.
WEATHER = [f"weather {change:+d}%" if change else "forecast" for change in range(-30, 31, 10)]
LOAD = [f"load {change:+d}%" for change in (-20, -10, 10, 20)]


def named_points(F: Array) -> Array:
    return F[[*F.argmin(axis=0), choose(F, "grey-target")]]


def place_of_choice(F: Array) -> Array:
    """Return where the grey target's point lies in each objective's range."""
    return (named_points(F)[-1] - F.min(axis=0)) / np.ptp(F, axis=0)


def front_claims(runs: Runs) -> list[Claim]:
    def claim(text: str, is_true: Callable[[Array], bool], evidence: str) -> Claim:
        def outcome(search: str, score: str) -> str:
            return fact(
                np.mean([*map(is_true, [runs.front] if search == "exact" else runs.fronts(NSGA2, score))]) > 0.5
            )

        return judge(text, outcome, evidence, search=(NSGA2, "exact"), score=SCORES)

    correlations, places = np.corrcoef(runs.front.T)[0], place_of_choice(runs.front)
    cheapest, _, cleanest, _ = named_points(runs.front)[:, 0]
    return [
        claim(
            "Table 4: emissions rise with economic cost, and battery cost falls",
            lambda F: np.corrcoef(F.T)[0, 2] > 0.5 > -0.5 > np.corrcoef(F.T)[0, 1],
            f"On the exact front, the correlations are {listed(correlations[[2, 1]]).replace(', ', ' and ')}",
        ),
        claim(
            "One schedule has both the least cost and the least emissions",
            lambda F: F[:, 0].argmin() == F[:, 2].argmin(),
            f"On the exact front they are two, {cleanest / cheapest - 1:.1%} apart in cost",
        ),
        Claim(
            "The grey target lies between the extremes",
            TRIVIAL,
            "So does every point of a front. I4 is the test that can fail",
        ),
        claim(
            "It is a compromise in every objective",
            lambda F: (np.abs(place_of_choice(F) - 0.5) <= 0.5 - LEAST_MARGIN).all(),
            "It must lie a tenth of each range from both ends, as the paper's does. "
            f"On the exact front it lies at {listed(places)}",
        ),
    ]


def interval_claims(tables: dict[str, list[pd.DataFrame]]) -> list[Claim]:
    def claim(text: str, is_true: Callable[[pd.DataFrame], bool], evidence: str = "") -> Claim:
        count = sum(is_true(rows) for own in tables.values() for rows in own)
        evidence = f"True in {count} of the {len(tables) * len(SEEDS)} runs{'. ' * bool(evidence)}{evidence}"
        return judge(
            text, lambda search: fact(np.mean([*map(is_true, tables[search])]) > 0.5), evidence, search=list(tables)
        )

    def rises(rows: pd.DataFrame, labels: list[str], name: str) -> bool:
        return bool((np.diff(rows.loc[labels, f"{name}_max"]) > 0).all())

    def width(rows: pd.DataFrame, labels: list[str], name: str) -> Array:
        return (rows.loc[labels, f"{name}_max"] - rows.loc[labels, f"{name}_min"]).to_numpy()

    def greatest(labels: list[str]) -> str:
        return listed(next(iter(tables.values()))[0].loc[labels, f"{BATTERY}_max"], 0)

    return [
        claim(
            "Tables 5, 6: cost and emissions rise with less weather or more load",
            lambda rows: all(
                rises(rows, labels, name) for labels in (WEATHER[::-1], LOAD) for name in (COST, EMISSIONS)
            ),
        ),
        claim(
            "Battery cost rises with more weather, and with less load",
            lambda rows: all(rises(rows, labels, BATTERY) for labels in (WEATHER[:3], WEATHER[4:], LOAD[::-1])),
            f"Its greatest value is {greatest(WEATHER)} USD from −30% to +30% of weather, in seed 1",
        ),
        claim(
            "Cost intervals are wider with more weather than with less",
            lambda rows: all(
                (width(rows, WEATHER[4:], name) > width(rows, WEATHER[2::-1], name)).all() for name in (COST, BATTERY)
            ),
        ),
        claim(
            "The intervals at −10% of weather meet those at +10% and +20%",
            lambda rows: all(
                rows.loc[WEATHER[2], f"{name}_min"] <= rows.loc[WEATHER[4:6], f"{name}_max"].min()
                for name in OBJECTIVES
            ),
        ),
        claim(
            "A larger change of load narrows every interval",
            lambda rows: all(
                (width(rows, LOAD[::3], name) < width(rows, LOAD[1:3], name)).all() for name in OBJECTIVES
            ),
        ),
    ]


def section(sources: Sources) -> Section:
    study = sources.study("island-table-4")
    runs, idle = (Runs(problem, study) for problem in study.problems)
    paper = "--algorithm algorithms.genetic:GeneticAlgorithm --encoding paper --evaluations 100000"
    folders = {
        search: [
            sources.command(
                f"island-{search}-{seed}",
                "interval",
                CONFIG,
                *options.split(),
                "--seed",
                str(seed),
                *["--samples", "0"] * (seed > 1 or bool(options)),
            )
            for seed in SEEDS
        ]
        for search, options in (("DispatchSearch", ""), (NSGA2, paper))
    }
    tables = {name: [pd.read_csv(each / "intervals.csv", index_col=0) for each in own] for name, own in folders.items()}
    outcomes, first = pd.read_csv(folders["DispatchSearch"][0] / "replay.csv"), tables["DispatchSearch"][0]

    def cells(points: Array) -> list[str]:
        return [f"{cost:,.0f}, {battery:,.0f}; {emissions:,.0f}" for cost, battery, emissions in points]

    def corners(*signs: str) -> str:
        costs = (first.loc[f"weather {weather}30%, load {load}20%", f"{COST}_min"] for weather, load in signs)
        return listed(costs, 0).replace(", ", " and ")

    names = ("Least economic cost", "Least battery cost", "Least emissions", "Grey target")
    rows = zip(
        names,
        cells(np.mean([*map(named_points, runs.fronts(NSGA2))], axis=0)),
        cells(named_points(runs.front)),
        strict=True,
    )
    text = f"""
## Island microgrid

NSGA-II with the paper's settings is feasible in {runs.feasible(NSGA2)} of {len(runs.fronts(NSGA2))} runs, with a ratio
of {runs.hypervolume(NSGA2):.2f} and a gap of {runs.gap(NSGA2):.1f}%. The low ratio comes from our encoding: only a gene
of exactly 0 rests the battery, so a trickle pays for a whole cycle. With an idle band it reaches
{idle.hypervolume(NSGA2):.2f}. These claims compare no algorithms, so each must be true in most runs of a **search**.

{table(["Economic cost, battery cost (USD); emissions (kg)", NSGA2, "Exact front"], rows)}

### Intervals

`mgproblems interval configs/{CONFIG}` rebuilds Tables 5 and 6 with `DispatchSearch`. The second search is NSGA-II on
the paper's genes and budget, which finds only part of each front. Each has {len(SEEDS)} seeds.
An interval's upper end pays for the last small gain in
another objective, so it is less certain than the lower.

At the corners of eq. 19, which pair low weather with low load and high with high, the least economic cost is
{corners("--", "++")} USD. At the opposite corners it is {corners("-+", "+-")}. Replayed at ±30% of weather and ±20% of
load, the chosen schedule meets demand in {outcomes["balanced"].sum():,} of {len(outcomes):,} outcomes, but keeps every
rule, with the final charge to ±1%, in only {outcomes["holds"].sum():,}.

CLAIMS
"""
    return Section("Island", text, front_claims(runs) + interval_claims(tables))

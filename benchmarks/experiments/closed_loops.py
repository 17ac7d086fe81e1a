"""The KBEMO paper (2020): model predictive control."""

import numpy as np
import pandas as pd

from benchmarks.experiments.sources import CONFIGS, Sources
from benchmarks.experiments.verdicts import UNCLEAR, Section, fact, judge, table
from mgproblems.operation import compare_policies, read_comparison
from mgproblems.operation.signed_rank import signed_rank_p
from mgproblems.study.statistics import SIGNIFICANCE

OBJECTIVES = ["grid_cost", "battery_wear"]
DAY_AHEAD, MPC, HELD = "day-ahead, a day's budget", "MPC, the paper's knee", "MPC, held scales"


def runs_of(sources: Sources, name: str, balance_first: str = "grid") -> pd.DataFrame:
    """Return a row for each policy and seed."""
    arguments = read_comparison(CONFIGS / "operation" / f"{name}.toml") | {"balance_first": balance_first}
    return sources.frame(f"{name}-{balance_first}", lambda: compare_policies(**arguments).runs)


def papers_runs(sources: Sources, balance_first: str) -> pd.DataFrame:
    """Return the paper's two policies, with as many runs as it has."""
    arguments = read_comparison(CONFIGS / "operation" / "mpc-vs-day-ahead.toml")
    policies = {name: arguments["policies"][name] for name in (DAY_AHEAD, MPC)}
    arguments |= {"policies": policies, "runs": 31, "balance_first": balance_first}
    return sources.frame(f"mpc-31-runs-{balance_first}", lambda: compare_policies(**arguments).runs)


def is_lower(runs: pd.DataFrame, one: str, other: str, column: str) -> str:
    """Judge by pairs of runs with the same forecasts."""
    change = runs.loc[one, column].to_numpy() - runs.loc[other, column].to_numpy()
    return UNCLEAR if signed_rank_p(change.round(6)) >= SIGNIFICANCE else fact(np.median(change) < 0)


def section(sources: Sources) -> Section:
    takers = ("grid", "battery")
    plans = {taker: runs_of(sources, "mpc-vs-day-ahead", taker) for taker in takers}
    exact = {taker: runs_of(sources, "value-of-feedback", taker) for taker in takers}
    weighted, starts = runs_of(sources, "knee-vs-weighted-sums"), runs_of(sources, "warm-vs-cold")
    steady = runs_of(sources, "steady-knee").groupby("policy")["battery_wear"].std()
    means = weighted.groupby("policy", sort=False)[OBJECTIVES].mean()
    dominated = int((means.drop("knee") > means.loc["knee"]).all(axis=1).sum())
    less_regret = sum(is_lower(weighted, "knee", name, "regret") == fact(True) for name in means.index[1:])
    claims = [
        judge(
            "MPC is better than a day-ahead plan",
            lambda balancing: is_lower(papers_runs(sources, balancing), MPC, DAY_AHEAD, "regret"),
            "By regret in 31 runs, at equal evaluations. With the MILP and cost alone: "
            + ", ".join(f"{is_lower(exact[each], 'MPC', 'day-ahead', 'regret').lower()} for {each}" for each in takers)
            + ". Where the grid takes imbalances, there is almost nothing to win",
            balancing=takers,
        ),
        judge(
            "The knee dominates most weighted sums",
            lambda: fact(dominated > (len(means) - 1) / 2),
            f"It dominates {dominated} of {len(means) - 1} weightings in the mean, and has less regret than "
            f"{less_regret}. On one front it is the weighted sum with equal weights, so that comes from the search",
        ),
        judge(
            "The shifted warm start converges faster",
            lambda evaluations: is_lower(starts, f"warm, {evaluations}", f"cold, {evaluations}", "grid_cost"),
            "Against cold starts, at 1,000 and 5,000 evaluations a plan",
            evaluations=("1000", "5000"),
        ),
    ]
    policies = {
        "Day-ahead": "day-ahead, one plan's budget",
        "Day-ahead, with MPC's evaluations of a day": DAY_AHEAD,
        MPC: MPC,
        HELD: HELD,
        "Rules, which end with more stored": "rules",
    }
    rows = {
        label: [
            f"{plans['grid'].loc[name, 'grid_cost'].mean():.1f}",
            f"{plans['grid'].loc[name, 'battery_wear'].mean():,.0f}",
            *(f"{plans[taker].loc[name, 'regret'].mean():.2f}" for taker in takers),
        ]
        for label, name in policies.items()
    }
    lost_kwh = sum(runs["lost_load_kwh"].sum() for runs in (*plans.values(), *exact.values(), weighted, starts))
    text = f"""
### Closed loops

The files in `configs/operation/` take 48 hours of `storage` on the default genes, with
10% forecast error, 5,000 evaluations a plan and
{len(plans["grid"].loc[MPC])} seeds; the paper has 31 runs of 24 hours. It does not say whether the grid or the battery
does the **balancing**. [Regret](operation.md#policies) is in USD, and the test is Wilcoxon's signed-rank test on paired
seeds. All runs together lose {lost_kwh:.0f} kWh of load.

{table(["Policy, with KBEMO", "Grid cost", "Wear, kWh", "Regret, grid first", "Regret, battery first"], rows)}

CLAIMS

The paper scales each front by its own ranges, which move, so the knee jumps. In `steady-knee`, wear's standard
deviation over the seeds is {steady["MPC, own scales"]:,.0f} kWh that way, and {steady[HELD]:.1f} kWh with held scales.
"""
    return Section("KBEMO", text, claims)

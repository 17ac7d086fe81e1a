"""Zhu, Wang and Zeng (2024): APOA and NSAPOA."""

import functools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.experiments.sources import Sources
from benchmarks.experiments.verdicts import (
    BOXES,
    SCORES,
    TRIVIAL,
    Claim,
    Runs,
    Section,
    beats,
    fact,
    in_all,
    judge,
    listed,
    table,
)
from mgproblems import DCDispatch, DispatchProblem, Microgrid, audit, solve
from mgproblems.decision import choose
from mgproblems.exact import exact_schedule
from mgproblems.model.series import Array
from mgproblems.report import plot_storage

OBJECTIVES = INCOME, EMISSIONS, WEAR = range(3)
PROTOCOLS = ("evaluations", "iterations")
ONE, TWO, THREE, ADVERSE, SUN = "dc-fair", "fair, 2 objectives", "fair", "adverse", "adverse sun"
RIVALS = ("NSGA-II", "MOPSO")
LEAST_CHANGE = 0.01  # Between single points, which have no test.


@functools.cache
def problem_of(label: str) -> DispatchProblem:
    return DCDispatch("adverse" if label in (ADVERSE, SUN) else "fair", encoding="paper")


def site_of(label: str) -> Microgrid:
    site = problem_of(label).microgrid
    site = site.replace(loads=problem_of(THREE).microgrid.loads) if label == SUN else site
    return site.replace(objectives=site.objectives[: {ONE: 1, TWO: 2}.get(label, 3)])


def chosen_genes(runs: Runs, algorithm: str) -> Array:
    """Return the genes of each feasible run's MABAC point."""
    study = runs.studies[algorithm]
    fronts = study.fronts(runs.problem, algorithm).items()
    return np.array([study.genes(runs.problem, algorithm, seed)[choose(F, "mabac")] for seed, F in fronts if len(F)])


@functools.cache
def chosen(runs: Runs, algorithm: str) -> Array:
    """Return all three objectives of those points, as minimised."""
    if runs.problem in (ONE, TWO):
        return problem_of(runs.problem).evaluate(chosen_genes(runs, algorithm))[0]
    return np.array([F[choose(F, "mabac")] for F in runs.fronts(algorithm) if len(F)])


def converged_choices() -> pd.DataFrame:
    """Return the MABAC point of `solve` in each case, as minimised, and the median proven gap of its front."""
    rows = {}
    for label in (ONE, TWO, THREE, ADVERSE, SUN):
        result = solve(site_of(label), choose="mabac")
        whole = site_of(label).replace(objectives=problem_of(label).objectives)
        rows[label] = audit(whole, result.schedule).objectives | {"gap": result.bounds["gap"].median()}
    return pd.DataFrame(rows).T * [-1, 1, 1, 1]


def connections() -> dict[str, list[float]]:
    """Return the best income, and the load that it leaves unserved off the grid."""
    rows = {}
    for weather in ("fair", "adverse"):
        sites = [DCDispatch(weather, each).microgrid for each in ("two-way", "one-way", "off-grid")]
        best = [exact_schedule(site) for site in sites]
        rows[weather] = [-each.F[0] for each in best] + [best[-1].schedule["load_shed_kw"].sum() * sites[-1].step_h]
    return rows


def battery_figure(runs: dict[str, Runs]) -> Figure:
    """The paper's Figure 12: the MABAC point of each algorithm's run of median income."""
    problem, schedules = problem_of(THREE), {}
    for name in ("NSAPOA", *RIVALS):
        incomes = chosen(runs[THREE], name)[:, INCOME]
        schedules[name] = problem.schedule(chosen_genes(runs[THREE], name)[np.argsort(incomes)[len(incomes) // 2]])
    return plot_storage(problem, schedules, figure=Figure())[0].figure


def signed(F: Array) -> str:
    income, emissions, wear = np.atleast_2d(F).mean(axis=0)
    return f"{-income:,.1f}; {emissions:,.0f}; {wear:,.0f}"


def chain(sources: Sources) -> str:
    days = pd.read_csv(sources.command("dc-chain", "scenarios", "scenarios/dc-chain.toml") / "objectives.csv")
    rows = [
        [
            day.iloc[0],
            f"{day['probability']:.2f}",
            signed(day[list(site_of(THREE).objectives)].to_numpy(float) * [-1, 1, 1]),
        ]
        for _, day in days.iterrows()
    ]
    return table(["Typical day", "Probability", "Income; emissions; wear"], rows)


def section(sources: Sources) -> Section:
    income, fronts = sources.study("dc-table-2"), sources.study("dc-tables-3-5")
    long_income, long_fronts = sources.study("dc-iterations-income"), sources.study("dc-iterations")
    equal = {ONE: Runs(ONE, income)} | {label: Runs(label, fronts) for label in fronts.problems}
    long = {ONE: Runs(ONE, income, long_income), SUN: Runs(SUN, long_fronts)}
    long |= {label: Runs(label, fronts, long_fronts) for label in fronts.problems}
    by, converged = dict(zip(PROTOCOLS, (equal, long), strict=True)), sources.frame("dc-converged", converged_choices)

    exact = converged.copy()
    for label in (THREE, ADVERSE):
        exact.loc[label] = [*equal[label].front[choose(equal[label].front, "mabac")], 0]

    def own(label: str) -> str:
        return "APOA" if label == ONE else "NSAPOA"

    def is_lower(label: str, one: str, other: str, column: int, protocol: str) -> str:
        return beats(chosen(by[protocol][label], one)[:, column], chosen(by[protocol][label], other)[:, column])

    def trend(pairs: list[tuple[str, str]], column: int, search: str) -> str:
        """Judge that the chosen point is lower in the first case of each pair than in the second."""
        if search != "NSAPOA":
            points = exact if search == "exact" else converged
            values = [(points.loc[one].iloc[column], points.loc[other].iloc[column]) for one, other in pairs]
            return fact(all(one < other - LEAST_CHANGE * abs(other) for one, other in values))
        return in_all(beats(*(chosen(long[label], own(label))[:, column] for label in pair)) for pair in pairs)

    def best_front(labels: list[str], rivals: tuple[str, ...], protocol: str, **view: str) -> str:
        return in_all(by[protocol][label].beats("NSAPOA", rival, **view) for label in labels for rival in rivals)

    def front_claim(text: str, labels: list[str]) -> Claim:
        crippled = ("NSGA-II, 0.1 a child", "MOPSO")
        control = judge(
            "", functools.partial(best_front, labels, crippled), protocol=PROTOCOLS, box=BOXES, score=SCORES
        )
        evidence = f"With mutation read per child: {control.verdict.lower()}"
        return judge(
            text, functools.partial(best_front, labels, RIVALS), evidence, protocol=PROTOCOLS, box=BOXES, score=SCORES
        )

    def trend_claim(text: str, pairs: list[tuple[str, str]], column: int, evidence: str = "") -> Claim:
        return judge(text, functools.partial(trend, pairs, column), evidence, search=("NSAPOA", "solve", "exact"))

    def weather_claim(text: str, column: int, sign: int) -> Claim:
        def outcome(search: str, day: str) -> str:
            return trend([(ADVERSE if day == "real" else SUN, THREE)[::sign]], column, search)

        return judge(text, outcome, search=("NSAPOA", "solve"), day=("real", "sun only"))

    def earns_more(rival: str, protocol: str) -> str:
        return is_lower(ONE, "APOA", rival, INCOME, protocol)

    best = connections()
    claims = [
        judge(
            "Table 2: APOA earns more than GA and PSO",
            lambda protocol: in_all(earns_more(rival, protocol) for rival in ("GA", "PSO")),
            "With mutation read per child: "
            + in_all(earns_more("GA, 0.1 a child", each) for each in PROTOCOLS).lower(),
            protocol=PROTOCOLS,
        ),
        judge(
            "Its schedule emits the most",
            lambda protocol: in_all(is_lower(ONE, rival, "APOA", EMISSIONS, protocol) for rival in ("GA", "PSO")),
            protocol=PROTOCOLS,
        ),
        front_claim("NSAPOA has the best front with two objectives", [TWO]),
        front_claim("It has the best front with three", [THREE]),
        judge(
            "Tables 3, 4: its MABAC point earns the most",
            lambda protocol: in_all(
                is_lower(label, "NSAPOA", rival, INCOME, protocol) for label in (TWO, THREE) for rival in RIVALS
            ),
            "The paper also compares MABAC's scores, which only rank the points within one front",
            protocol=PROTOCOLS,
        ),
        trend_claim("Each added objective lowers the chosen income", [(ONE, TWO), (TWO, THREE)], INCOME),
        trend_claim("Battery wear is least with three objectives", [(THREE, ONE), (THREE, TWO)], WEAR),
        trend_claim("So are emissions", [(THREE, ONE), (THREE, TWO)], EMISSIONS),
        weather_claim("Table 5: adverse weather lowers income", INCOME, -1),
        weather_claim("It lowers emissions", EMISSIONS, 1),
        weather_claim("It lowers battery wear", WEAR, 1),
        Claim(
            "A two-way connection earns the most",
            TRIVIAL if all(row[0] >= max(row[1:3]) - 0.01 for row in best.values()) else fact(False),
            "It allows whatever the one-way one does. Two-way, one-way and off the grid, the optima are "
            + " and ".join(f"{listed(row[:3], 1)} USD ({weather})" for weather, row in best.items())
            + ". Off the grid, the paper's condition 7 lets "
            + " and ".join(f"{row[3]:,.0f}" for row in best.values())
            + " kWh go unserved",
        ),
    ]
    single = {
        name: [f"{equal[ONE].gap(name):.2f}", signed(chosen(equal[ONE], name))] for name in income.algorithms[::-1]
    }
    single = {"APOA, 10,000 iterations": [f"{long[ONE].gap('APOA'):.2f}", signed(chosen(long[ONE], "APOA"))]} | single

    def cells(runs: dict[str, Runs], name: str) -> list[str]:
        return [
            f"{runs[label].hypervolume(name):.2f}; {-chosen(runs[label], name)[:, 0].mean():.1f}"
            for label in fronts.problems
        ]

    several = {"NSAPOA, 10,000 iterations": cells(long, "NSAPOA")} | {
        name: cells(equal, name) for name in fronts.algorithms[::-1]
    }
    cases = {
        "Fair, income alone": ONE,
        "Fair, two objectives": TWO,
        "Fair, three": THREE,
        "Adverse": ADVERSE,
        "Adverse, sun only": SUN,
    }
    points = {
        name: [
            signed(chosen(long[label], own(label))),
            signed(converged.loc[label].to_numpy()[:3]),
            signed(exact.loc[label].to_numpy()[:3]) * (label in (THREE, ADVERSE)),
        ]
        for name, label in cases.items()
    }
    iterations = np.mean([fronts.traces(THREE, "NSAPOA").groupby("seed")["generation"].max()])
    loads_kwh = [site_of(label).loads[0].power_kw.sum() for label in (ADVERSE, THREE)]
    text = f"""
## DC microgrid: APOA and NSAPOA

There are {len(equal[ONE].fronts("APOA"))} runs with the settings of the paper's Table 1, which gives every algorithm
10,000 iterations. A puffin tries two or three candidates in each, so that **protocol** gives it
{long[THREE].column("NSAPOA", "evaluations").mean() / fronts.evaluations:.1f} times its rivals' {fronts.evaluations:,}
evaluations. At equal **evaluations**, NSAPOA has {iterations:,.0f} iterations. Claims are judged both ways.

The swarms' maximum speed of 2 is assumed to be in kW. We read the mutation probability of 0.1 as that of a gene. Read
per child, it leaves a hundredth of the mutation and cripples the rival. The mutating MOPSO is not in the paper.

{table(["Net income alone", "Gap, %", "Income, USD; emissions, kg; wear, kWh"], single)}

{table(["Ratio; income at the MABAC point", "Fair, two objectives", "Fair, three", "Adverse, three"], several)}

The trends between cases are judged for several **searches**, since an unconverged front can make one. `solve`'s fronts
are converged, with median proven gaps of at most {converged["gap"].max():.1%}. With three objectives, the stored exact
front has other points along the same surface, and MABAC's weights follow the points. There, a change must be
{LEAST_CHANGE:.0%} to count. The real adverse **day** also has
{loads_kwh[0] / loads_kwh[1] - 1:.0%} more load, so "sun only" has its PV and the fair day's load.

{table(["MABAC's income; emissions; wear", "Puffins, 10,000 iterations", "`solve`", "Exact"], points)}

CLAIMS

{sources.picture("batteries", battery_figure(equal), "The battery's power and charge under three algorithms")}

These are the MABAC points in fair weather with three objectives, from each algorithm's run of median income.

The paper's whole chain is `mgproblems scenarios configs/scenarios/dc-chain.toml`. A GAN learns the shipped year,
K-means reduces its days, NSAPOA solves each, and MABAC chooses. One seed gives:

{chain(sources)}
"""
    return Section("DC", text, claims)

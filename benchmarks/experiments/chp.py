"""Li, Lai and Tang (2017): HCHS-NSGAII."""

import functools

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
    least,
    listed,
    table,
    words,
)

HCHS, UNREPAIRED = "HCHS-NSGAII", "HCHS-NSGAII, no repair"
RIVALS = ("S-NSGAII", "PFM-NSGAII")
REDUCED = tuple(f"{name}, reduced" for name in RIVALS)


def shares(scenarios: list[Runs], algorithm: str) -> list[float]:
    return [100 * runs.column(algorithm, "feasible_share").mean() for runs in scenarios]


def section(sources: Sources) -> Section:
    study, narrow = sources.study("chp-tables-1-3"), sources.study("chp-gene-range")
    scenarios = first, _, third, fourth = [Runs(problem, study) for problem in study.problems]
    loose = [Runs(problem, sources.study("chp-tolerance")) for problem in study.problems]
    later, ratios = scenarios[1:], functools.partial(judge, box=BOXES, score=SCORES)

    def keeps_more(runs: Runs, rival: str) -> str:
        return beats(-runs.column(HCHS, "feasible_share"), -runs.column(rival, "feasible_share"))

    def has_best_ends(runs: Runs, score: str = "result") -> str:
        return in_all(runs.beats(HCHS, rival, least(column), score=score) for rival in REDUCED for column in (0, 1))

    def rival_shares(tolerance: str) -> list[list[float]]:
        return [shares(loose if tolerance == "10 kW" else scenarios, name) for name in RIVALS]

    claims = [
        Claim(
            "Table 1: HCHS keeps more of its population feasible",
            TRIVIAL,
            "Its rivals must hit 24 or 48 equalities by chance. C2 is the test that can fail",
        ),
        judge(
            "It does so too when its rivals have its slack units",
            lambda: in_all(keeps_more(runs, rival) for runs in later for rival in REDUCED),
            "In scenarios 2 to 4, "
            + "; ".join(f"against {name}: {words(keeps_more(own, name) for own in later)}" for name in REDUCED),
        ),
        judge(
            "In scenario 1, all three solve the problem",
            lambda tolerance: fact(min(own[0] for own in rival_shares(tolerance)) > 50),
            "With a tolerance of 10 kW, the two rivals' feasible shares by scenario are "
            + " and ".join(f"{listed(own, 0)}%" for own in rival_shares("10 kW")),
            tolerance=("0.1%", "10 kW"),
        ),
        judge(
            "The rivals' feasible share falls as rules are added",
            lambda tolerance: fact(all(own[0] > own[-1] for own in rival_shares(tolerance))),
            "See C3",
            tolerance=("0.1%", "10 kW"),
        ),
        judge(
            "Tables 2, 3: HCHS has the least cost and emissions",
            lambda score: in_all(has_best_ends(runs, score) for runs in later),
            f"Against both reduced rivals, in scenarios 2 to 4: {words(map(has_best_ends, later))}",
            score=SCORES,
        ),
        ratios(
            "Slack units help",
            lambda **view: in_all(
                runs.beats(own, rival, **view) for runs in scenarios for own, rival in zip(REDUCED, RIVALS, strict=True)
            ),
            "Each reduced rival against itself with every power as a gene",
        ),
        ratios(
            "Normalised violations help in scenario 3",
            lambda **view: third.beats(UNREPAIRED, REDUCED[0], **view),
            "HCHS without repair against reduced S-NSGAII, which differ in that alone",
        ),
        ratios(
            "Repair helps in scenario 4",
            lambda **view: fourth.beats(HCHS, UNREPAIRED, **view),
            "HCHS against itself without repair. As in the paper, no repair reaches the slack microturbine",
        ),
    ]
    rows = {
        name: [
            listed(shares(scenarios, name), 0),
            listed(runs.hypervolume(name) for runs in scenarios),
            listed((runs.gap(name) for runs in scenarios), 1),
        ]
        for name in (HCHS, UNREPAIRED, *REDUCED, *RIVALS)
    }
    text = f"""
## CHP microgrid: HCHS-NSGAII

There are {len(first.fronts(HCHS))} runs of {study.evaluations:,} evaluations; the paper has 10. Its rivals have every
power as a gene. It states no tolerance for their balances; our reading is 0.1% of the peak demand. The "reduced" rivals
are ours, and have HCHS's slack units. Cells are for scenarios 1 to 4.

{table(["Algorithm", "Feasible share of the last population, %", "Ratio", "Gap, %"], rows)}

Scenario 1's low ratio comes from the assumed range of the battery's genes, three times the useful one. Within the
useful range, HCHS reaches {Runs(narrow.problems[1], narrow, front=first.front).hypervolume(HCHS):.2f}.

CLAIMS
"""
    return Section("CHP", text, claims)

"""``mgproblems solve``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mgproblems.cli import options
from mgproblems.cli.results import ResultFolder
from mgproblems.cli.terminal import show_phases


def solve(
    case: options.Case,
    out: options.Out = None,
    algorithm: options.Algorithm = None,
    parameters: options.Parameters = None,
    encoding: Annotated[str, typer.Option(metavar="NAME", help="The genes: decoded, paper or full.")] = "decoded",
    objectives: options.Objectives = None,
    evaluations: Annotated[
        int | None,
        options.text_option(metavar="N", meaning="The search's budget.", default="30,000, or none with a time limit"),
    ] = None,
    seed: options.Seed = 1,
    choose: options.Choose = "knee",
    time_limit: Annotated[
        float | None, options.text_option(metavar="SECONDS", meaning="For the search and the proof.", default="none")
    ] = None,
    prove: Annotated[bool, typer.Option(help="Prove how far the front can be from the optimum.")] = True,
    all_schedules: options.AllSchedules = False,
    constraints: options.Constraints = None,
    savings: options.Savings = True,
    outcomes: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|KEY=VALUE",
            help="Plan for outcomes: a TOML file, or its keys, as in weather=0.2,load=0.1,outages=0.1. Then "
            "lost_load and cost_cvar90 are objectives too.",
        ),
    ] = None,
    unseen: Annotated[
        list[str] | None,
        options.text_option(
            metavar="N|FILE|KEY=VALUE", meaning="Other outcomes, to try the plans on.", default="400 more, if sampled"
        ),
    ] = None,
    max_failure: Annotated[
        float | None,
        options.text_option(
            metavar="SHARE", meaning="The outcomes' share that may fail.", default="0, or 1 with lost_load"
        ),
    ] = None,
) -> None:
    """Search for a case's front, say how far it can be from the optimum, and choose one schedule from it."""
    from mgproblems import solving
    from mgproblems.solving.cases import dispatch_problem
    from mgproblems.solving.result import standing_of

    inputs: list[Path] = []
    aims = options.read_names(objectives), options.read_names(constraints)
    problem = dispatch_problem(
        case, encoding, *aims, outcomes=_read("--outcomes", case, outcomes, inputs), max_failure=max_failure
    )
    is_count = unseen and len(unseen) == 1 and unseen[0].isdecimal()
    others = int(unseen[0]) if unseen and is_count else _read("--unseen", case, unseen, inputs)
    folder = ResultFolder(out, "solve", case, problem.microgrid, inputs)
    settings: dict[str, Any] = {
        "algorithm": algorithm or solving.DEFAULT_ALGORITHM,
        "parameters": options.read_pairs("--parameter", parameters),
        "encoding": encoding,
        "evaluations": evaluations,
        "seed": seed,
        "choose": choose,
        "time_limit_s": time_limit,
    }
    with folder.recording_failure(settings), show_phases(f"Solving {problem.microgrid.name}") as phases:
        result = solving.solve(problem, prove=prove, phases=phases, unseen=others, **settings)
    remarks = [
        "{algorithm}, seed {seed}: {evaluations_used:,} evaluations in {seconds:.1f} s.".format(**result.settings)
    ]
    if standing := standing_of(result):
        remarks.append(standing.statement)
    if isinstance(result, solving.HedgedResult):
        remarks += [result.worth, "The table below is for the outcomes that the search saw."]
        savings = False
    folder.deliver(result, *remarks, result.proof, all_schedules=all_schedules, with_savings=savings)


def _read(flag: str, case: str, given: list[str] | None, inputs: list[Path]) -> Any:
    """Return the outcomes of an option, if it is there."""
    if not given:
        return None
    from mgproblems.uncertainty.outcome_files import read_outcomes

    is_file = len(given) == 1 and ("=" not in given[0] or given[0].endswith(".toml"))
    pairs = [pair for text in given for pair in options.split_at_commas(text)]
    return read_outcomes(case, given[0] if is_file else options.read_pairs(flag, pairs), Path(), inputs)

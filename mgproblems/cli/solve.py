"""``mgproblems solve``."""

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
    evaluations: options.Evaluations = 30_000,
    seed: options.Seed = 1,
    choose: options.Choose = "knee",
    time_limit: Annotated[
        float | None, options.text_option(metavar="SECONDS", meaning="For the search and the proof.", default="none")
    ] = None,
    prove: Annotated[bool, typer.Option(help="Prove how far the front can be from the optimum.")] = True,
    all_schedules: options.AllSchedules = False,
    constraints: options.Constraints = None,
    savings: options.Savings = True,
) -> None:
    """Search for a case's front, say how far it can be from the optimum, and choose one schedule from it."""
    from mgproblems import solving
    from mgproblems.solving.cases import dispatch_problem
    from mgproblems.solving.result import standing_of

    problem = dispatch_problem(case, encoding, options.read_names(objectives), options.read_names(constraints))
    folder = ResultFolder(out, "solve", case, problem.microgrid)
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
        result = solving.solve(problem, prove=prove, phases=phases, **settings)
    remarks = [
        "{algorithm}, seed {seed}: {evaluations_used:,} evaluations in {seconds:.1f} s.".format(**result.settings)
    ]
    if standing := standing_of(result):
        remarks.append(standing.statement)
    folder.deliver(result, *remarks, result.proof, all_schedules=all_schedules, with_savings=savings)

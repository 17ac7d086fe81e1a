"""``mgproblems operate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mgproblems.cli import options
from mgproblems.cli.options import text_option
from mgproblems.cli.terminal import note, print_table, say, show_progress

if TYPE_CHECKING:
    from mgproblems.operation import Comparison

_POLICIES = "One or more, with commas: mpc, milp, day-ahead, rules, perfect-foresight."
_FORECASTS = "noisy, perfect, persistence, a table like the case's series, or FILE.py:function."
_FINAL = "The charge at the end of each window and of the run: initial, free or a number."
_GROWTH = "The lead time at which noise reaches its full size. With 0, forecasts never improve."
_FIRST = "What takes an imbalance first: grid, battery, or follow-load as a home's battery does."
_REGRET = "Score each run against perfect foresight with the same other objectives and final charge."
_SAVINGS = "Also run the rules and the site without its batteries, to state the saving (the default)."
_CHECKPOINT_FOLDER = "checkpoint"


def _option(metavar: str, meaning: str, default: str) -> Any:
    return text_option(metavar=metavar, meaning=meaning, default=default)


def operate(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case's name or file, or a comparison's file.")],
    out: options.Out = None,
    policy: Annotated[str | None, _option("NAMES", _POLICIES, "mpc")] = None,
    forecast: Annotated[str | None, _option("KIND", _FORECASTS, "noisy")] = None,
    forecast_error: Annotated[float | None, _option("SHARE", "Noise's standard deviation.", "0.1")] = None,
    start: Annotated[str | None, _option("TIME", "When the run begins, or 'first'.", "the case's")] = None,
    days: Annotated[float | None, _option("N", "The run's length.", "the case's horizon")] = None,
    steps: Annotated[str | None, _option("N", "The same in steps, or 'all'.", "the case's")] = None,
    final_soc: Annotated[str | None, _option("SOC", _FINAL, "the case's")] = None,
    connection: Annotated[str | None, _option("MODE", "two-way, one-way or off-grid.", "the case's tie")] = None,
    grid_known: Annotated[bool | None, typer.Option(help="Prices and the tie's limits are known ahead.")] = None,
    daily_jobs: Annotated[bool | None, typer.Option(help="The first day's flexible loads recur.")] = None,
    objectives: options.Objectives = None,
    algorithm: options.Algorithm = None,
    parameters: options.Parameters = None,
    encoding: Annotated[str | None, _option("NAME", "The genes: decoded, paper or full.", "decoded")] = None,
    evaluations: Annotated[int | None, _option("N", "The budget of each plan.", "10000")] = None,
    choose: Annotated[str | None, _option("METHOD", "As for solve, without caps.", "knee; MILP: objective 1")] = None,
    horizon_h: Annotated[float | None, _option("HOURS", "How far a plan looks.", "24")] = None,
    replan_h: Annotated[float | None, _option("HOURS", "The time between plans.", "a step; day-ahead: 24")] = None,
    warm_start: Annotated[bool | None, typer.Option(help="Start each search from the last front.")] = None,
    time_limit: Annotated[float | None, _option("SECONDS", "For each solve of the MILP.", "none")] = None,
    runs: Annotated[int | None, _option("N", "How many seeds to run.", "1")] = None,
    seed: Annotated[int | None, _option("N", "The first seed.", "1")] = None,
    error_growth_h: Annotated[float | None, _option("HOURS", _GROWTH, "24")] = None,
    balance_first: Annotated[str | None, _option("DEVICE", _FIRST, "grid")] = None,
    regret: Annotated[bool | None, typer.Option(help=_REGRET)] = None,
    hold_scales: Annotated[bool | None, typer.Option(help="Scale every front by the first one's ranges.")] = None,
    first_evaluations: Annotated[int | None, _option("N", "The budget of the first plan.", "as the others'")] = None,
    constraints: options.Constraints = None,
    savings: Annotated[bool | None, typer.Option(help=_SAVINGS)] = None,
) -> None:
    """Run a case in closed loop, under one policy or several.

    The same command resumes a run that was interrupted or killed.
    """
    from mgproblems.model import InputError
    from mgproblems.operation import compare_policies, read_comparison
    from mgproblems.operation.checkpoints import Checkpoints
    from mgproblems.operation.comparison import is_comparison_file
    from mgproblems.operation.policies import make_policies
    from mgproblems.report.operation_plot import OPERATION_FILES, save_comparison
    from mgproblems.solving.cases import dispatch_problem

    of_policies = options.solver_options(algorithm, parameters, encoding, None, evaluations) | options.given(
        choose=choose,
        horizon_h=horizon_h,
        replan_h=replan_h,
        warm_start=warm_start,
        time_limit_s=time_limit,
        hold_scales=hold_scales,
        first_evaluations=first_evaluations,
    )
    of_run = options.given(
        forecast=forecast,
        forecast_error=forecast_error,
        start=start,
        final_soc=_number_or_text(final_soc, float),
        connection=connection,
        grid_known=grid_known,
        daily_jobs=daily_jobs,
        objectives=options.read_names(objectives),
        constraints=options.read_names(constraints),
        runs=runs,
        seed=seed,
        error_growth_h=error_growth_h,
        balance_first=balance_first,
        regret=regret,
        savings=savings,
    )
    if days is not None or steps is not None:
        of_run |= {"days": days, "steps": _number_or_text(steps, int)}
    if is_file := is_comparison_file(case):
        if policy or of_policies:
            raise InputError(f"{case} lists its own policies; change {next(iter(of_policies), 'them')} there.")
        arguments = read_comparison(case) | of_run
    else:
        names = options.read_names(policy) or ["mpc"]
        arguments = {"case": case, "policies": make_policies(names, **of_policies)} | of_run
    site = dispatch_problem(arguments["case"], None, None).microgrid
    inputs = [*options.case_inputs(arguments["case"]), Path(case), Path(str(arguments.get("forecast")))]
    name = Path(case).stem if is_file else site.name
    folder = options.checked_folder(out, name, "operate", OPERATION_FILES, inputs, case)
    options.warn_of_slips(site)
    arguments.setdefault("savings", True)
    checkpoints = Checkpoints(folder / _CHECKPOINT_FOLDER)
    try:
        with show_progress(f"Operating {site.name}") as progress:
            comparison = compare_policies(**arguments, progress=progress, checkpoint=checkpoints)
        save_comparison(comparison, folder, inputs=inputs)
    except BaseException:
        if checkpoints.has_any:
            note(f"What is done so far is in {checkpoints.folder}. The same command goes on from there.")
        raise
    checkpoints.clear()
    _summarise(comparison)
    say(f"The tables and pictures are in {folder}.")


def _number_or_text(text: str | None, kind: type) -> Any:
    try:
        return None if text is None else kind(text)
    except ValueError:
        return text


def _summarise(comparison: "Comparison") -> None:
    from mgproblems.model.devices import in_role
    from mgproblems.operation.comparison import SAVINGS_COLUMNS
    from mgproblems.report.operation_plot import verdict

    site, runs, (first, *others) = comparison.microgrid, comparison.settings["runs"], comparison.operations
    means = f" Means of {runs} seeds." if runs > 1 else ""
    say(f"{site.name}: {site.steps:,} steps, forecast {comparison.settings['forecast']}.{means}")
    aims = comparison.settings["aims"]
    for name, aim in aims.items():
        say(f"  {name}: {aim}")
    if len({aim for name, aim in aims.items() if comparison.settings["policies"][name]["kind"] != "rules"}) > 1:
        say("These aims differ, so no one objective ranks the policies; --regret does.")
    say()
    summary = comparison.summary()
    summary = summary.drop(columns=list(SAVINGS_COLUMNS), errors="ignore")
    always = (*site.objectives, "lost_load_kwh", *["final_stored_kwh"] * bool(in_role(site, "storage")), "regret")
    shown = [name for name in summary if name in always or (summary[name].any() and not name.endswith("_std"))]
    print_table(summary[shown].T if len(shown) > len(summary) + 2 else summary[shown])
    say()
    if others and runs > 1:
        say(f"Against {first}, seed by seed:\n")
        print_table(comparison.differences())
        say()
    _state_savings(comparison)
    if "regret" in comparison.runs and (unscored := int(comparison.runs["regret"].isna().sum())):
        note(f"Warning: no regret for {unscored} of the runs: they miss a rule, or the MILP found nothing as good.")
    for name, operation in comparison.operations.items():
        if words := verdict(operation):
            note(f"Warning: {name}, seed {operation.settings['seed']}: {words}.")
        for violation in operation.other_violations[:3]:
            note(f"  {violation}")


def _state_savings(comparison: "Comparison") -> None:
    """Print the figures of one policy beside its baselines', or those of several side by side."""
    from mgproblems.operation.comparison import SAVINGS_COLUMNS
    from mgproblems.operation.savings import PLAN
    from mgproblems.report.savings_table import labelled

    if (table := comparison.savings) is None:
        return
    runs, is_alone = comparison.settings["runs"], len(comparison.operations) == 1
    groups = table.groupby("operation", sort=False)
    if not is_alone:
        groups = (
            table.iloc[:, len(comparison.microgrid.objectives) :]
            .xs(PLAN, level="operation")
            .groupby("policy", sort=False)
        )
    print_table(labelled(comparison.microgrid, groups.mean().mask(groups.count().lt(groups.size(), axis=0))))
    say()
    means = comparison.summary().filter(SAVINGS_COLUMNS)
    if runs > 1 and not is_alone and not means.empty:
        print_table(means)
        say()
    for name, operation in comparison.operations.items():
        label = ", ".join([name] * (not is_alone) + [f"seed {operation.settings['seed']}"] * (runs > 1))
        for words in operation.savings.statements.values() if operation.savings else ():
            say(f"{label}: {words}" if label else words)
    say()

"""Several policies on the same forecasts, seed by seed, from Python or from a file."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mgproblems.io.files.output import PathLike
from mgproblems.io.files.toml import read_toml
from mgproblems.model import Microgrid
from mgproblems.model.checks import check_count, check_plain
from mgproblems.model.errors import InputError, suggest
from mgproblems.model.functions import check_free_names, found_from
from mgproblems.model.objectives import objective_of
from mgproblems.operation.baselines import Baselines
from mgproblems.operation.checkpoints import Checkpoints
from mgproblems.operation.forecasts import KINDS
from mgproblems.operation.loop import check_switch, controller_for, open_checkpoints, part_of, run
from mgproblems.operation.policies import PerfectForesight, Policy, aim_of, make_policy
from mgproblems.operation.regret import regret_of
from mgproblems.operation.result import Operation
from mgproblems.operation.signed_rank import signed_rank_p
from mgproblems.operation.simulation import Settings, Simulation
from mgproblems.schedules.shedding import check_shedding_is_counted
from mgproblems.solving.cases import Case
from mgproblems.solving.runner import Progress
from mgproblems.suite.catalogue import case_beside

FORMAT = 1
_FILE_KEYS = ("format", "case", "policy", "runs", "seed", "regret", "savings", *Settings.model_fields)
SAVINGS_COLUMNS = ("saving_against_rules", "saving_against_no_battery")
_TIE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Closed-loop runs of several policies.

    Attributes
    ----------
    runs
        `Operation.summary`, the CPU time, and any bound, regret and savings, by policy and seed.
    operations
        Each policy's run for the first seed.
    settings
        As plain values. Its ``aims`` say what each policy optimised.
    savings
        If they were asked for: the table of each run's `Savings`, by policy and seed.
    """

    microgrid: Microgrid
    runs: pd.DataFrame
    operations: Mapping[str, Operation]
    settings: Mapping[str, Any]
    savings: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        """Return each policy's means over the seeds, and the standard deviation of each objective."""
        groups = self.runs.groupby("policy", sort=False)
        spread = groups[list(self.microgrid.objectives)].std().add_suffix("_std")
        # A mean over only the seeds that have a regret would hide the worst runs.
        means = groups.mean().mask(groups.count().lt(groups.size(), axis=0))
        return means.join(spread).dropna(axis=1, how="all")

    def differences(self) -> pd.DataFrame:
        """Return how each other policy differs from the first, in pairs of runs with the same seed.

        For each objective: the mean of its value less the first policy's, in how many seeds it is better and worse,
        and the exact p-value of Wilcoxon's signed-rank test, uncorrected. Likewise for ``regret``, where both policies
        have one in every seed.
        """
        first, *others = self.operations
        signs = {objective: objective_of(objective).sign for objective in self.microgrid.objectives}
        if "regret" in self.runs:
            signs["regret"] = 1
        rows = []
        for name in others:
            for objective, sign in signs.items():
                change = self.runs.loc[name, objective] - self.runs.loc[first, objective]
                if change.isna().any():
                    continue
                loss = change[change.abs() > _TIE] * sign
                p_value = signed_rank_p(loss)
                rows.append((name, objective, change.mean(), (loss < 0).sum(), (loss > 0).sum(), p_value))
        columns = ["policy", "objective", "difference", "better", "worse", "p_value"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def __repr__(self) -> str:
        return self._with_aims().to_string()

    def _repr_html_(self) -> str:
        return str(self._with_aims().to_html())

    def _with_aims(self) -> pd.DataFrame:
        aims = pd.DataFrame({"optimised": pd.Series(self.settings.get("aims", {}), dtype=object)})
        return pd.concat([aims, self.summary().round(3)], axis=1).rename_axis("policy")


def compare_policies(
    case: Case,
    policies: Mapping[str, str | Policy] | Sequence[str],
    *,
    runs: int = 1,
    seed: int = 1,
    progress: Progress | None = None,
    regret: bool = False,
    savings: bool = False,
    checkpoint: PathLike | Checkpoints | None = None,
    **settings: Any,
) -> Comparison:
    """Run each policy in closed loop, ``runs`` times. For a seed, all get the same forecasts.

    Parameters
    ----------
    case, progress, savings, checkpoint
        As for `operate`.
    policies
        Names, or policies under labels of your own.
    runs, seed
        The seeds are ``seed``, ``seed + 1`` and so on.
    regret
        Add, at the price of one MILP a run, by how much perfect foresight would beat the run's first objective if it
        were no worse in any other, and ended with as much charge.
    **settings
        Those of `operate`, such as ``forecast`` or ``days``.

    Returns
    -------
    Comparison
        Its ``runs`` has a row for each policy and seed.

    Examples
    --------
    >>> from mgproblems.operation import compare_policies
    >>> compare_policies("storage", ["rules", "perfect-foresight"]).summary().index.tolist()
    ['rules', 'perfect-foresight']
    """
    check_count("runs", runs, 1)
    check_switch("regret", regret)
    check_switch("savings", savings)
    if not isinstance(policies, Mapping):
        if isinstance(policies, Policy | str) or not all(isinstance(name, str) for name in policies):
            raise InputError('Give policies as ["mpc", "rules"], or under labels: {"mine": MPC(horizon_h=12)}.')
        policies = {name: name for name in policies}
    if not policies:
        raise InputError("There is no policy to run; give at least one.")
    simulation, chosen = (
        Simulation(case, Settings(**settings)),
        {name: make_policy(each) for name, each in policies.items()},
    )
    if regret:
        check_plain(simulation.site)
    for policy in chosen.values():
        controller_for(simulation, policy, seed)
    if savings:
        check_free_names(simulation.site.objectives, SAVINGS_COLUMNS)
        check_shedding_is_counted(simulation.site)
    resumable = functools.partial(run, checkpoints=open_checkpoints(checkpoint, simulation, chosen.values(), seed))
    baselines = Baselines(simulation, resumable)
    parts = 1 + (savings and baselines.has_batteries)
    rows: dict[tuple[str, int], dict[str, Any]] = {}
    worth: dict[tuple[str, int], pd.DataFrame] = {}
    operations: dict[str, Operation] = {}
    for name, policy in chosen.items():
        for each_seed in range(seed, seed + runs):
            report = part_of(progress, len(rows), len(chosen) * runs)
            if not (isinstance(policy, PerfectForesight) and name in operations):
                operation = resumable(simulation, policy, each_seed, part_of(report, 0, parts), name=name)
                scores = regret_of(operation, simulation.calendar)._asdict() if regret else {}
                if savings:
                    found = baselines.savings(operation, policy, part_of(report, 1, parts))
                    operation = replace(operation, savings=found)
                    scores |= zip(SAVINGS_COLUMNS, (found.against_rules, found.against_no_battery), strict=True)
            operations.setdefault(name, operation)
            rows[name, each_seed] = operation.summary() | {
                "cpu_seconds": operation.cpu_seconds,
                "bound": operation.bound,
                **scores,
            }
            if operation.savings:
                worth[name, each_seed] = operation.savings.table
            if report:
                report(parts * simulation.site.steps, parts * simulation.site.steps)
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["policy", "seed"]))
    table = table.drop(columns="bound") if table["bound"].isna().all() else table.astype({"bound": float})
    described = {
        "policies": {name: policy.describe() for name, policy in chosen.items()},
        "aims": {name: aim_of(policy, simulation.site.objectives) for name, policy in chosen.items()},
        "runs": runs,
        "seed": seed,
        "regret": regret,
        "savings": savings,
    }
    every = pd.concat(worth, names=["policy", "seed"]) if worth else None
    return Comparison(simulation.site, table, operations, simulation.describe() | described, every)


def is_comparison_file(path: PathLike) -> bool:
    """Tell a comparison's file from a case's."""
    return Path(path).is_file() and bool({"policy", "case"} & read_toml(path, FORMAT).keys())


def read_comparison(path: PathLike) -> dict[str, Any]:
    """Return the arguments of `compare_policies` that a file holds. Its paths count from its own folder."""
    arguments, folder = read_toml(path, FORMAT), Path(path).parent
    try:
        for key in arguments.keys() - _FILE_KEYS:
            raise InputError(f"{key}: unknown key; {suggest(key, _FILE_KEYS)}")
        if not isinstance(arguments.get("case"), str):
            raise InputError('give case, as a name or a path: case = "storage".')
        arguments["policies"] = _read_policies(arguments.pop("policy", None), folder)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    arguments["case"] = case_beside(folder, arguments["case"])
    if isinstance(arguments.get("forecast"), str) and arguments["forecast"] not in KINDS:
        arguments["forecast"] = str(folder / arguments["forecast"])
    return arguments | {
        key: found_from(folder, arguments[key]) for key in arguments.keys() & {"objectives", "constraints"}
    }


def _read_policies(tables: Any, folder: Path) -> dict[str, Policy]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("begin each policy with [[policy]], in double brackets.")
    policies = {}
    for table in tables:
        kind = table.pop("kind", "mpc")
        name = str(table.pop("name", kind))
        if name in policies:
            raise InputError(f"two policies are called {name!r}; give each its own name.")
        if ".py:" in str(table.get("algorithm")):
            table["algorithm"] = str(folder / str(table["algorithm"]))
        try:
            policies[name] = make_policy(kind, **table)
        except InputError as error:
            raise InputError(f"policy {name!r}: {error}") from None
    return policies

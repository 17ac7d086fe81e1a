"""Microgrid dispatch problems for pymoo.

Each name is imported when it is first used, so that the command line starts at once.
"""

from typing import TYPE_CHECKING

from mgproblems.runtime.lazy_imports import lazy_exports

if TYPE_CHECKING:
    from mgproblems.decision import choose
    from mgproblems.evaluation import DispatchProblem, Schedules, audit
    from mgproblems.exact import diagnose, exact_front, exact_schedule
    from mgproblems.io import load_case, read_schedule, read_table, save_case
    from mgproblems.model import InputError, InputWarning, Microgrid, objective
    from mgproblems.operation import operate
    from mgproblems.solving import InfeasibleError, make_algorithm, solve, solve_exact
    from mgproblems.study import Study, load_study
    from mgproblems.suite import (
        CHPDispatch,
        DCDispatch,
        IslandDispatch,
        ResilientDispatch,
        StorageDispatch,
        get_problem,
        list_problems,
    )
    from mgproblems.uncertainty import make_scenarios, solve_intervals, sweep

__version__ = "2.0.0"

__all__ = [
    "CHPDispatch",
    "DCDispatch",
    "DispatchProblem",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "IslandDispatch",
    "Microgrid",
    "ResilientDispatch",
    "Schedules",
    "StorageDispatch",
    "Study",
    "audit",
    "choose",
    "diagnose",
    "exact_front",
    "exact_schedule",
    "get_problem",
    "list_problems",
    "load_case",
    "load_study",
    "make_algorithm",
    "make_scenarios",
    "objective",
    "operate",
    "read_schedule",
    "read_table",
    "save_case",
    "solve",
    "solve_exact",
    "solve_intervals",
    "sweep",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "decision": ("choose",),
        "evaluation": ("DispatchProblem", "Schedules", "audit"),
        "exact": ("diagnose", "exact_front", "exact_schedule"),
        "io": ("load_case", "read_schedule", "read_table", "save_case"),
        "model": ("InputError", "InputWarning", "Microgrid", "objective"),
        "operation": ("operate",),
        "solving": ("InfeasibleError", "make_algorithm", "solve", "solve_exact"),
        "study": ("Study", "load_study"),
        "suite": (
            "CHPDispatch",
            "DCDispatch",
            "IslandDispatch",
            "ResilientDispatch",
            "StorageDispatch",
            "get_problem",
            "list_problems",
        ),
        "uncertainty": ("make_scenarios", "solve_intervals", "sweep"),
    },
)

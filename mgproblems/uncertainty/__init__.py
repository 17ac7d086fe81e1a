"""Planning under uncertainty: outcomes and risk; sweeps, intervals and replays; typical days, and a GAN."""

from mgproblems.model.risk import cvar
from mgproblems.uncertainty.days import Days, read_days
from mgproblems.uncertainty.expectation import SolvedDays, solve_days
from mgproblems.uncertainty.gan import GAN, load_gan, train_gan
from mgproblems.uncertainty.intervals import Intervals, solve_intervals
from mgproblems.uncertainty.outcome_files import load_outcomes
from mgproblems.uncertainty.outcomes import Outcomes, day_outcomes
from mgproblems.uncertainty.quality import compare_days
from mgproblems.uncertainty.reduction import typical_days
from mgproblems.uncertainty.replays import Replay, replay
from mgproblems.uncertainty.sampling import sample_outcomes
from mgproblems.uncertainty.scenario_cases import day_cases
from mgproblems.uncertainty.scenarios import Scenarios, make_scenarios
from mgproblems.uncertainty.survival import outage_survival
from mgproblems.uncertainty.sweeps import Sweep, sweep

__all__ = [
    "GAN",
    "Days",
    "Intervals",
    "Outcomes",
    "Replay",
    "Scenarios",
    "SolvedDays",
    "Sweep",
    "compare_days",
    "cvar",
    "day_cases",
    "day_outcomes",
    "load_gan",
    "load_outcomes",
    "make_scenarios",
    "outage_survival",
    "read_days",
    "replay",
    "sample_outcomes",
    "solve_days",
    "solve_intervals",
    "sweep",
    "train_gan",
    "typical_days",
]

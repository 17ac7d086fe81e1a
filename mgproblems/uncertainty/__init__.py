"""Planning under uncertainty: sweeps, intervals and replays; typical days, from history or from a GAN."""

from mgproblems.uncertainty.days import Days, read_days
from mgproblems.uncertainty.expectation import SolvedDays, solve_days
from mgproblems.uncertainty.gan import GAN, load_gan, train_gan
from mgproblems.uncertainty.intervals import Intervals, solve_intervals
from mgproblems.uncertainty.quality import compare_days
from mgproblems.uncertainty.reduction import typical_days
from mgproblems.uncertainty.replays import Replay, replay
from mgproblems.uncertainty.scenario_cases import day_cases
from mgproblems.uncertainty.scenarios import Scenarios, make_scenarios
from mgproblems.uncertainty.sweeps import Sweep, sweep

__all__ = [
    "GAN",
    "Days",
    "Intervals",
    "Replay",
    "Scenarios",
    "SolvedDays",
    "Sweep",
    "compare_days",
    "day_cases",
    "load_gan",
    "make_scenarios",
    "read_days",
    "replay",
    "solve_days",
    "solve_intervals",
    "sweep",
    "train_gan",
    "typical_days",
]

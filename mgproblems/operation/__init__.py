"""Running a site in closed loop: forecasts, policies, real-time balancing, and set-points for a real controller."""

from mgproblems.model.devices import State
from mgproblems.operation.comparison import Comparison, compare_policies, read_comparison
from mgproblems.operation.live import SetPoints, next_set_points
from mgproblems.operation.loop import operate
from mgproblems.operation.plan_savings import savings_of
from mgproblems.operation.policies import MPC, DayAhead, PerfectForesight, Rules
from mgproblems.operation.result import Operation
from mgproblems.operation.savings import Savings

__all__ = [
    "MPC",
    "Comparison",
    "DayAhead",
    "Operation",
    "PerfectForesight",
    "Rules",
    "Savings",
    "SetPoints",
    "State",
    "compare_policies",
    "next_set_points",
    "operate",
    "read_comparison",
    "savings_of",
]

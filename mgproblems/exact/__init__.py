"""Any microgrid as a mixed-integer linear program: schedules and fronts with proven bounds."""

from mgproblems.exact.bounds import FrontBounds, front_bounds
from mgproblems.exact.diagnosis import Diagnosis, diagnose
from mgproblems.exact.front import ExactFront, exact_front
from mgproblems.exact.shortfalls import Shortfall
from mgproblems.exact.single import ExactSchedule, exact_schedule

__all__ = [
    "Diagnosis",
    "ExactFront",
    "ExactSchedule",
    "FrontBounds",
    "Shortfall",
    "diagnose",
    "exact_front",
    "exact_schedule",
    "front_bounds",
]

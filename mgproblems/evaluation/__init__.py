"""From genes to schedules, objectives and constraints; and the audit that checks them."""

import sys

from mgproblems.evaluation.problem import ENCODINGS, DispatchProblem
from mgproblems.schedules.audit import Audit, Violation, audit
from mgproblems.schedules.batch import Schedules

__all__ = ["ENCODINGS", "Audit", "DispatchProblem", "Schedules", "Violation", "audit"]

# Left to itself, importing the audit's former module would put it in the function's place.
sys.modules[f"{__name__}.audit"] = sys.modules[audit.__module__]

"""What a plan or a run saves against its baselines."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

PLAN, RULES, NO_BATTERY = "plan", "rules", "no_battery"


@dataclass(frozen=True, eq=False, repr=False)
class Savings:
    """What a plan or a closed-loop run is worth.

    Attributes
    ----------
    table
        A row for the ``plan``, and for each of ``rules`` and ``no_battery`` that has a schedule: the objectives,
        ``net_cost``, ``stored_allowance`` (its final stored energy's value beyond the plan's), the plan's ``saving``
        against that row, and the key figures.
    statements
        For each baseline, the saving in words, or why none is stated.
    """

    table: pd.DataFrame
    statements: Mapping[str, str]

    @property
    def against_rules(self) -> float:
        """The saving against the rule-based operation. NaN if none is stated."""
        return float(self.table["saving"].get(RULES, math.nan))

    @property
    def against_no_battery(self) -> float:
        """The saving against the site without its batteries. NaN if none is stated."""
        return float(self.table["saving"].get(NO_BATTERY, math.nan))

    def __repr__(self) -> str:
        return "\n".join([self.table.T.to_string(float_format="{:,.2f}".format, na_rep=""), *self.statements.values()])

    def _repr_html_(self) -> str:
        table = self.table.T.to_html(float_format="{:,.2f}".format, na_rep="", border=0)
        return table + "".join(f"<p>{html.escape(words)}</p>" for words in self.statements.values())

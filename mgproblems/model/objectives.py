"""The terms that a schedule adds up to, and the objectives made of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mgproblems.model.series import Array

TERMS = (
    *("fuel", "upkeep", "depreciation", "start_stop", "curtailment", "shedding", "grid"),
    *("battery_upkeep", "battery_switching", "battery_cycling", "revenue", "emissions", "grid_import", "battery_wear"),
    *("demand_charge", "heating", "stored_value", "peak_import"),
)
"""The ledger sums them in this order. Another would round differently, and so change what a seed gives."""
PLANT_COST_TERMS = (
    *("fuel", "upkeep", "depreciation", "start_stop", "curtailment", "shedding", "grid"),
    *("demand_charge", "heating"),
)
BATTERY_COST_TERMS = ("battery_upkeep", "battery_switching", "battery_cycling", "stored_value")
COST_TERMS = PLANT_COST_TERMS + BATTERY_COST_TERMS
OWNER_TERMS = (*TERMS, "trade")
"""Each owner has these, as in ``"fuel@north"``. Trade is what it pays to other owners, less what they pay to it."""
PEAK_TERMS = ("demand_charge", "peak_import")
"""The owners' peaks need not coincide, so theirs do not add up to the site's."""


class Objective(NamedTuple):
    """A signed sum of terms, whose empty ``unit`` is the currency. A user's own objective has no terms."""

    label: str
    unit: str
    terms: Mapping[str, float]
    is_maximised: bool = False

    @property
    def sign(self) -> float:
        """The factor between the objective's own value and its column of ``F``."""
        return -1.0 if self.is_maximised else 1.0

    @property
    def in_words(self) -> str:
        """The label within a sentence."""
        return self.label[0].lower() + self.label[1:] if self.label[1:2].islower() else self.label

    @property
    def shown_unit(self) -> str:
        """The unit beside a label, if there is one."""
        return self.unit or ("currency" if self.terms else "")


class OwnName(str):
    """The name of a user's own objective, which carries its description wherever it goes."""

    objective: Objective

    def __new__(cls, name: str, objective: Objective) -> Self:
        self = super().__new__(cls, name)
        self.objective = objective
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.objective)


OBJECTIVES: Mapping[str, Objective] = {
    "cost": Objective("Cost", "", dict.fromkeys(COST_TERMS, 1.0)),
    "emissions": Objective("Emissions", "kg", {"emissions": 1.0}),
    "grid_import": Objective("Grid import", "kWh", {"grid_import": 1.0}),
    "economic_cost": Objective("Economic cost", "", dict.fromkeys(PLANT_COST_TERMS, 1.0)),
    "battery_cost": Objective("Battery cost", "", dict.fromkeys(BATTERY_COST_TERMS, 1.0)),
    "net_income": Objective("Net income", "", {"revenue": 1.0} | dict.fromkeys(COST_TERMS, -1.0), True),
    "battery_wear": Objective("Battery wear", "kWh", {"battery_wear": 1.0}),
    "grid_cost": Objective("Grid cost", "", {"grid": 1.0, "demand_charge": 1.0}),
    "peak_import": Objective("Peak import", "kW", {"peak_import": 1.0}),
}


def objective_of(name: str) -> Objective:
    """Return what a name stands for. One that nothing describes is minimised, and has no unit."""
    if isinstance(name, OwnName):
        return name.objective
    whole, owner = split_owner(name)
    if (objective := OBJECTIVES.get(whole)) is None or not owner:
        return objective or Objective(name, "", {})
    terms = {**objective.terms, **({"trade": objective.terms["fuel"]} if "fuel" in objective.terms else {})}
    narrowed = {f"{term}@{owner}": sign for term, sign in terms.items()}
    return objective._replace(label=f"{objective.label} of {owner}", terms=narrowed)


def split_owner(name: str) -> tuple[str, str]:
    """Return the objective or term in a name such as ``"cost@north"``, and its owner or else ``""``."""
    whole, _, owner = name.partition("@")
    return (whole, owner) if owner else (name, "")


def is_built_in(name: str) -> bool:
    """Whether a name is one of `OBJECTIVES`, for the whole site or for any owner."""
    return not isinstance(name, OwnName) and split_owner(name)[0] in OBJECTIVES


def is_peak(name: str) -> bool:
    """Whether a name is ``"peak_import"``, of the site or of an owner: a highest value, where the others are sums."""
    return is_built_in(name) and split_owner(name)[0] == "peak_import"


def objective_signs(names: Sequence[str]) -> Array:
    """Return the factors that turn ``F`` into the objectives' own values, and back."""
    return np.array([objective_of(name).sign for name in names])


def describe_own(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return what a table or a file must hold for `with_descriptions` to restore a user's own objectives."""
    own = {str(name): name.objective for name in names if isinstance(name, OwnName)}
    return {name: {"label": each.label, "unit": each.unit, "maximise": each.is_maximised} for name, each in own.items()}


def with_descriptions(names: Sequence[str], described: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Return names of which those that are ``described`` carry that description."""
    own = {name: Objective(each["label"], each["unit"], {}, each["maximise"]) for name, each in described.items()}
    return [OwnName(name, own[name]) if name in own else name for name in names]


def described_table(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return a table that remembers the units and signs of a user's own objectives."""
    if own := describe_own(names):
        table = table.rename(columns=str)
        table.attrs["objectives"] = own
    return table


def described_in(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Return names with the descriptions that a table remembers."""
    return with_descriptions(names, table.attrs.get("objectives", {}))


def minimised(front: ArrayLike, names: Sequence[str] = ()) -> Array:
    """Return a front as ``F``. A table holds each objective with its own sign, which it or ``names`` may tell."""
    if not isinstance(front, pd.DataFrame):
        return np.asarray(front, dtype=float)
    table = front.drop(columns="solution", errors="ignore")
    own = with_descriptions(described_in(front, list(table)), describe_own(names))
    return np.asarray(table.to_numpy(dtype=float) * objective_signs(own))


def term_weights(names: Sequence[str], terms: Sequence[str] = TERMS) -> Array:
    """Return the matrix, one row an objective and one column a term, that turns terms into ``F``."""
    chosen = [objective_of(name) for name in names]
    return np.array([[objective.sign * objective.terms.get(term, 0.0) for term in terms] for objective in chosen])

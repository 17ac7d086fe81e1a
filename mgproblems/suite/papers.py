"""The five papers' problems. Each is a case of the one model, read from a case file in ``cases/``."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

from mgproblems.evaluation import DispatchProblem
from mgproblems.evaluation.subclasses import overrides_evaluation
from mgproblems.io import load_case
from mgproblems.model import InputError, InputWarning, Microgrid, Wear
from mgproblems.model.functions import Chosen
from mgproblems.model.series import Array

CASES = Path(__file__).parent / "cases"

_DIESEL_CO2_KG_PER_KWH = 0.647


class CaseProblem(DispatchProblem):
    """A dispatch problem whose ``pareto_front()`` is the front stored for its microgrid, if there is one."""

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Array | None:
        from mgproblems.suite.fronts import stored_front

        front = None if self.outcomes else stored_front(self.microgrid)
        if front is not None and overrides_evaluation(self):
            warnings.warn(
                f"{type(self).__name__} overrides evaluation. The stored front is the plain case's, so it has none. "
                "If its values are the same, use get_problem(problem.microgrid).pareto_front().",
                InputWarning,
                stacklevel=2,
            )
            return None
        return front


class ResilientDispatch(CaseProblem):
    """Cost against grid import, with three diesel generators, a battery, and sheddable and controllable loads.

    Parameters
    ----------
    n_loads
        How many of the paper's controllable loads there are, from 3 to 6.
    encoding, objectives, **options
        As for `DispatchProblem`.

    References
    ----------
    Lv, Li, Zhao and Lei, Applied Sciences 14, 3253 (2024), doi:10.3390/app14083253.
    """

    def __init__(
        self, n_loads: int = 6, *, encoding: str = "decoded", objectives: Chosen | None = None, **options: Any
    ) -> None:
        _require_choice("n_loads", n_loads, (3, 4, 5, 6))
        super().__init__(_built_in(f"resilient-{int(n_loads)}"), encoding, objectives, **options)


class CHPDispatch(CaseProblem):
    """Cost against emissions, with two microturbines that also give heat, two fuel cells, a battery and the grid.

    Parameters
    ----------
    scenario
        1 has unit limits, the electric balance and the state of charge. 2 adds the heat balance, 3 the grid
        limit, and 4 the battery's power limits and ramps.
    encoding, objectives, **options
        As for `DispatchProblem`.

    References
    ----------
    Li, Lai and Tang, Complexity 2017, 6249432, doi:10.1155/2017/6249432.
    """

    paper_has_status_genes = False

    def __init__(
        self, scenario: int = 4, *, encoding: str = "decoded", objectives: Chosen | None = None, **options: Any
    ) -> None:
        _require_choice("scenario", scenario, (1, 2, 3, 4))
        super().__init__(_built_in(f"chp-{int(scenario)}"), encoding, objectives, **options)


class IslandDispatch(CaseProblem):
    """Economic cost, battery cost and emissions on an island with PV, wind, wave, diesel and a battery.

    Parameters
    ----------
    emissions
        ``"equivalent"`` folds NOx and SO₂ into CO₂ by their penalties, as the paper's text does (3.626 kg/kWh).
        ``"co2"`` counts CO₂ alone, as its Table 4 seems to (0.647 kg/kWh).
    encoding, objectives, **options
        As for `DispatchProblem`.

    References
    ----------
    Zhang, Wang, Du and Sheng, Mathematical Problems in Engineering 2021, 9983104, doi:10.1155/2021/9983104.
    """

    paper_has_status_genes = False

    def __init__(
        self,
        emissions: Literal["equivalent", "co2"] = "equivalent",
        *,
        encoding: str = "decoded",
        objectives: Chosen | None = None,
        **options: Any,
    ) -> None:
        _require_choice("emissions", emissions, ("equivalent", "co2"))
        microgrid = _built_in("island")
        if emissions == "co2":
            diesel = microgrid.generators[0].replace(emissions_kg_per_h=(0.0, _DIESEL_CO2_KG_PER_KWH))
            microgrid = microgrid.replace(generators=[diesel])
        super().__init__(microgrid, encoding, objectives, **options)


class DCDispatch(CaseProblem):
    """Net income, emissions and battery wear of a DC microgrid with PV and a battery, in 96 steps.

    Parameters
    ----------
    weather
        Chooses the day.
    connection
        ``"one-way"`` buys but cannot sell. ``"off-grid"`` does neither, and load that goes unserved earns
        nothing; nothing emits, so its default objectives leave emissions out.
    encoding, objectives, **options
        As for `DispatchProblem`. The paper also solves ``["net_income"]`` and ``["net_income", "emissions"]``.

    References
    ----------
    Zhu, Wang and Zeng, ACS Omega (2024), doi:10.1021/acsomega.4c09671.
    """

    paper_has_status_genes = False

    def __init__(
        self,
        weather: Literal["fair", "adverse"] = "fair",
        connection: Literal["two-way", "one-way", "off-grid"] = "two-way",
        *,
        encoding: str = "decoded",
        objectives: Chosen | None = None,
        **options: Any,
    ) -> None:
        _require_choice("weather", weather, ("fair", "adverse"))
        _require_choice("connection", connection, ("two-way", "one-way", "off-grid"))
        microgrid = _built_in(f"dc-{weather}")
        assert microgrid.grid is not None
        if connection == "one-way":
            microgrid = microgrid.replace(grid=microgrid.grid.replace(max_export_kw=0.0))
        elif connection == "off-grid":
            load = microgrid.loads[0].replace(max_shed=1.0)
            microgrid = microgrid.replace(grid=None, loads=[load], objectives=["net_income", "battery_wear"])
        super().__init__(microgrid, encoding, objectives, **options)


class StorageDispatch(CaseProblem):
    """Grid cost against battery wear, with PV, wind, a battery and a time-of-use tariff.

    Parameters
    ----------
    wear
        How the state of charge weights discharged energy. Default: the DC paper's curve.
    encoding, objectives, **options
        As for `DispatchProblem`.

    References
    ----------
    The KBEMO paper, Complexity 2020, 8877008, doi:10.1155/2020/8877008.
    """

    paper_has_status_genes = False

    def __init__(
        self,
        wear: Wear | None = None,
        *,
        encoding: str = "decoded",
        objectives: Chosen | None = None,
        **options: Any,
    ) -> None:
        microgrid = _built_in("storage")
        if wear is not None:
            microgrid = microgrid.replace(batteries=[microgrid.batteries[0].replace(wear=wear)])
        super().__init__(microgrid, encoding, objectives, **options)


def _built_in(name: str) -> Microgrid:
    return load_case(CASES / f"{name}.toml")


def _require_choice(key: str, value: object, choices: Collection[object]) -> None:
    if isinstance(value, bool) or value not in choices:
        raise InputError(f"{key} = {value!r} is not in the paper; use one of {', '.join(map(repr, choices))}.")

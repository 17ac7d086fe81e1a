"""A microgrid as the kernels read it: arrays of records with named fields. A ``row`` is a place in a power matrix."""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mgproblems.model.devices.battery import MOST_WEAR_POINTS
from mgproblems.model.devices.curves import MOST_COEFFICIENTS, MOST_POINTS
from mgproblems.model.objectives import OWNER_TERMS
from mgproblems.model.series import Array

Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any

NONE = -1
LOAD, RENEWABLE, UNIT, STORE, JOB, CONVERTER, GRID = range(7)
"""A unit starts and stops: a generator or a switched link. A converter is a heater or any other link."""

RULES = (
    *("power_balance", "heat_balance", "bus_balance", "generator_limits", "ramp", "min_up", "min_down"),
    *("state_of_charge", "final_soc", "flexible_run", "flexible_energy", "grid_limits"),
    *("limit", "limit_energy", "reserve", "cap"),
)
# The ledger's entries are the terms of each account in turn, and then the rules, which count from the end.
N_TERMS = len(OWNER_TERMS)
TERM: Any = collections.namedtuple("TERM", OWNER_TERMS)(*range(N_TERMS))
RULE: Any = collections.namedtuple("RULE", RULES)(*range(-len(RULES), 0))


def record_type(reals: str, wholes: str = "", **vectors: int) -> np.dtype[Any]:
    """Return the dtype with these float fields, integer fields, and float vectors of these lengths."""
    fields: list[Any] = [(name, np.float64) for name in reals.split()] + [(name, np.int64) for name in wholes.split()]
    return np.dtype(fields + [(name, np.float64, (length,)) for name, length in vectors.items()], align=True)


def records_of(dtype: np.dtype[Any], rows: Sequence[dict[str, Any]], shape: tuple[int, ...] = ()) -> Records:
    """Return a record, or an array of that shape, for each dictionary. What that leaves out or has as None is 0."""
    records = np.zeros((len(rows), *shape), dtype)
    for key in dtype.names or ():
        field = records[key]
        for index, fields in enumerate(rows):
            if isinstance(value := fields.get(key), tuple):
                field[index, : len(value)] = value
            elif value is not None:
                field[index] = value
    return records


COLUMN = record_type("sign", "kind place bus")
"""``sign`` is what a kW gives to its first ``bus``. ``place`` is its index among the units, stores or jobs."""
RANGE = record_type("least_kw most_kw")
FLOW = record_type("factor", "row target side series first end is_from_most")
"""A row's power in some steps, times ``factor`` and a ``series``, which adds to a sum or to an entry of the ledger.

With a ``side`` of 1 only a positive power counts, and with −1 only a negative one. It may count from the row's most.
"""
SUM = record_type("size_kw", "first_flow end_flow demand rule dumps has_heat has_losses grid slack is_closed")
"""A bus, a limit, or an import. A bus also has the series of its ``demand``, and the row of its first ``grid``.

An encoding may give it the row of its ``slack`` unit. One in which a grid takes any surplus marks that bus as closed,
and the ledger leaves its balance out.
"""
UNIT_RECORD = record_type(
    "min_kw max_kw ramp_kw start_kw stop_kw initial_kw initial_state_h leeway_kw least_supply_kw most_supply_kw "
    "start_cost cold_start_cost cooling_h hot_until_h stop_cost cost_per_kwh depreciation_per_kwh fuel_price_per_kwh "
    "heat_recovery heat_loss min_heat_kw max_heat_kw fuel_per_kw "
    "fuel_at_zero fuel_slope fuel_curvature emissions_at_zero emissions_slope emissions_curvature "
    "first_valve_kw valve_cost_per_h valve_rad_per_kw exp_kg_per_h exp_per_kw",
    "row account bus heat_bus is_heat_led min_up min_down held must_run holds_reserve "
    "degree fuel_series fuel_sheet emissions_sheet",
    fuel_cost_per_h=MOST_COEFFICIENTS,
    emissions_kg_per_h=MOST_COEFFICIENTS,
    efficiency=MOST_COEFFICIENTS,
)
"""``leeway_kw`` adds to the first step's ramp upward. ``hot_until_h`` is 0 for a unit that cools gradually.

Prices are means. A link's ``bus`` is that which it supplies.
"""
SHEET = record_type("", "points", kw=MOST_POINTS, value=MOST_POINTS)
STORE_RECORD = record_type(
    "capacity_kwh initial_kwh final_least_kwh final_most_kwh charge_kw discharge_kw min_charge_kw "
    "discharge_efficiency kwh_per_kw_in kwh_per_kw_out retention cost_per_kwh switch_cost replacement_cost "
    "final_value_per_kwh",
    "row account is_battery holds_reserve initial_mode wear_points",
    wear_soc=MOST_WEAR_POINTS,
    wear_weight=MOST_WEAR_POINTS,
    cycle_life=5,
)
"""``charge_kw`` and ``discharge_kw`` are the most of any step."""
STORE_STEP = record_type("lower_kwh upper_kwh safe_lower_kwh safe_upper_kwh charge_kw discharge_kw rated_kw drain_kwh")
"""``rated_kw`` is the limit of discharge as it was given, even where one step of that would empty the store."""
JOB_RECORD = record_type(
    "min_kw max_kw energy_kwh start_cost", "row account bus first end duration is_plain has_begun min_up held"
)
JOB_STEP = record_type("profile_kw", "is_open nearest_start")
"""``profile_kw`` is indexed by running step, and the others by step of the horizon."""
LIMIT_STEP = record_type("min_kw max_kw min_kwh max_kwh", "counts ends_period")
"""A bound that a limit does not have in a step is infinite; those on energy are its period's."""
PEAK = record_type("price_per_kw reached_kw", "sum entry calendar")
"""A price on the highest value of a sum in each period. The highest import is such a price, of 1."""
CALENDAR = record_type("", "counts ends_period")
CAP = record_type("most size")
READING = record_type("weight", "column entry")


class Plant(NamedTuple):
    """Each array is indexed by its own kind, and ``ranges``, ``series`` and those named for steps then by step.

    ``sums`` are the ``n_buses`` buses, the limits, and the imports. Their ``flows`` lie in that order. Series 0 is all
    ones. Generators come first among the units, batteries among the stores, and plain jobs among the jobs.
    ``reserve_kw`` is empty where there is no reserve, and ``loss_per_kw`` where nothing is lost. A rule that holds
    reads minus its least margin, down to ``widest_margin``.
    """

    step_h: float
    peak_kw: float
    reserve_h: float
    n_steps: int
    n_buses: int
    n_batteries: int
    n_plain_jobs: int
    columns: Records
    ranges: Records
    series: Array
    sums: Records
    flows: Records
    prices: Records
    units: Records
    sheets: Records
    loss_per_kw: Array
    stores: Records
    store_steps: Records
    jobs: Records
    job_steps: Records
    limit_steps: Records
    peaks: Records
    calendar_steps: Records
    reserve_kw: Array
    caps: Records
    cap_readings: Records
    widest_margin: float

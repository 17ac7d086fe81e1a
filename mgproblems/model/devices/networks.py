"""Buses, the connections to grids, and a site's heat demand."""

from pydantic import StrictBool

from mgproblems.model.devices.base import Name, OnBus
from mgproblems.model.part import Part
from mgproblems.model.series import NonNegativeSeries, Series, SeriesKey, constant

NETWORK_SERIES = {
    "grid": {
        "max_import_kw": SeriesKey("kW", is_limit=True),
        "max_export_kw": SeriesKey("kW", is_limit=True),
        "buy_price_per_kwh": SeriesKey("per kWh", is_signed=True),
        "sell_price_per_kwh": SeriesKey("per kWh", is_signed=True),
        "emissions_kg_per_kwh": SeriesKey("kg/kWh"),
    },
    "heat": {"demand_kw": SeriesKey("kW")},
}


_WORDS_FOR_POWER = ("power", "electricity", "electric", "ac", "dc")


class Bus(Part):
    """One balance in each step, in kW.

    Parameters
    ----------
    carrier
        Any word. Only buses of ``"power"`` count in ``grid_import``, peaks and the reserve.
    owner
        Who bears the costs of its devices, as in the objective ``"cost@north"``. Default: its name.
    dump_surplus
        Whether supply may exceed demand.

    Examples
    --------
    >>> bus = Bus(name="h2", carrier="hydrogen", owner="north")
    """

    name: Name
    carrier: Name = "power"
    owner: Name | None = None
    dump_surplus: StrictBool = False

    @property
    def is_power(self) -> bool:
        """Whether its carrier is power, under any usual word."""
        return self.carrier.strip().casefold() in _WORDS_FOR_POWER

    @property
    def rule(self) -> str:
        """The name of its balance among the rules."""
        is_heat = self.carrier.strip().casefold() == "heat"
        return "power_balance" if self.is_power else "heat_balance" if is_heat else "bus_balance"


class Grid(OnBus):
    """A connection to a grid of any carrier. Prices may be negative, and selling may pay more than buying costs."""

    name: Name = "grid"
    max_import_kw: NonNegativeSeries
    max_export_kw: NonNegativeSeries
    buy_price_per_kwh: Series
    sell_price_per_kwh: Series
    emissions_kg_per_kwh: NonNegativeSeries = constant(0)


class Heat(Part):
    """A demand on the bus ``"heat"``, which must be met exactly or, with ``dump_surplus``, at least."""

    demand_kw: NonNegativeSeries
    dump_surplus: StrictBool = False

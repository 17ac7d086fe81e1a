"""The connections to the main grid and to a heat network. A site has at most one of each."""

from pydantic import StrictBool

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


class Grid(Part):
    """The connection to the main grid. Prices may be negative, and selling may pay more than buying costs."""

    max_import_kw: NonNegativeSeries
    max_export_kw: NonNegativeSeries
    buy_price_per_kwh: Series
    sell_price_per_kwh: Series
    emissions_kg_per_kwh: NonNegativeSeries = constant(0)


class Heat(Part):
    """A heat demand that generators, heaters and heat stores must meet exactly or, with ``dump_surplus``, at least."""

    demand_kw: NonNegativeSeries
    dump_surplus: StrictBool = False

"""Networks over two hours that are small enough to work out by hand, and their schedules."""

import pandas as pd

from mgproblems.model import Microgrid


def grid(name, bus, price, **keys):
    limits = {"max_import_kw": 100, "max_export_kw": 0}
    return {"name": name, "bus": bus, **limits, "buy_price_per_kwh": price, "sell_price_per_kwh": 0} | keys


def link(name, from_bus, to_bus, **keys):
    return {"name": name, "from_bus": from_bus, "to_bus": to_bus, "max_kw": 50} | keys


def store(name, **keys):
    return {"name": name, "capacity_kwh": 100, "initial_soc": 0.5, "max_charge_kw": 40, "max_discharge_kw": 40} | keys


def neighbours(tie=(), **keys):
    """North and south each need 20 kW, and pay 0.1 and 0.3 at their grids. A fifth of the tie's flow is lost."""
    tie = {"max_back_kw": 10, "efficiency": 0.8, "cost_per_kwh": 0.01, "price_per_kwh": 0.2} | dict(tie)
    site = {
        "steps": 2,
        "buses": [{"name": "north"}, {"name": "south"}],
        "loads": [{"name": "mill", "bus": "north", "power_kw": 20}, {"name": "town", "bus": "south", "power_kw": 20}],
        "grids": [grid("cheap", "north", 0.1, emissions_kg_per_kwh=1), grid("dear", "south", 0.3)],
        "links": [link("tie", "north", "south", **tie)],
    }
    return Microgrid(**site | keys)


def trade(**changes):
    """North sends 25 kW in the first hour, and south 10 kW in the second."""
    columns = {"mill_kw": 20, "town_kw": 20, "tie_kw": [25, -10], "cheap_kw": [45, 12], "dear_kw": [0, 30]}
    return pd.DataFrame(columns | changes)


def hydrogen(electrolyser=(), tank=(), **keys):
    """An electrolyser gives half of its power to a tank and a ferry, and 30% to a bus that dumps it."""
    others = [{"name": "h2", "carrier": "hydrogen"}, {"name": "warm", "carrier": "heat", "dump_surplus": True}]
    site = {
        "steps": 2,
        "buses": [bus | {"owner": "main"} for bus in others],
        "loads": [{"name": "ferry", "bus": "h2", "power_kw": [0, 25]}],
        "grids": [grid("mains", "main", 0.1), grid("trailer", "h2", 1)],
        "stores": [store("tank", bus="h2", **dict(tank))],
        "links": [link("electrolyser", "main", "h2", efficiency=0.5, also={"warm": 0.3}, **dict(electrolyser))],
    }
    return Microgrid(**site | keys)


def filling(**changes):
    """The tank gets 20 kWh and gives them to the ferry, which buys 5 more."""
    columns = {"ferry_kw": [0, 25], "tank_kw": [-20, 20], "electrolyser_kw": [40, 0], "mains_kw": [40, 0]}
    return pd.DataFrame(columns | {"trailer_kw": [0, 5]} | changes)

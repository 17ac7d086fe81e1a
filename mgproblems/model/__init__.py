"""The microgrid model: devices, their series, and the objectives."""

from mgproblems.model.devices import Bus, Depreciation, FlexibleLoad, Grid, Heat, Load, Renewable
from mgproblems.model.devices.battery import Battery, CycleLife, Wear
from mgproblems.model.devices.curves import DataSheet, ExponentialEmissions, ValvePoint
from mgproblems.model.devices.generator import Generator
from mgproblems.model.devices.heating import Heater, HeatStore
from mgproblems.model.devices.link import Link
from mgproblems.model.devices.store import Store
from mgproblems.model.errors import InputError, InputWarning
from mgproblems.model.functions import objective
from mgproblems.model.losses import Losses
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import OBJECTIVES
from mgproblems.model.rules import DemandCharge, Limit, Reserve
from mgproblems.model.weather import SolarArray, WaveConverter, WindTurbine

__all__ = [
    "OBJECTIVES",
    "Battery",
    "Bus",
    "CycleLife",
    "DataSheet",
    "DemandCharge",
    "Depreciation",
    "ExponentialEmissions",
    "FlexibleLoad",
    "Generator",
    "Grid",
    "Heat",
    "HeatStore",
    "Heater",
    "InputError",
    "InputWarning",
    "Limit",
    "Link",
    "Load",
    "Losses",
    "Microgrid",
    "Renewable",
    "Reserve",
    "SolarArray",
    "Store",
    "ValvePoint",
    "WaveConverter",
    "Wear",
    "WindTurbine",
    "objective",
]

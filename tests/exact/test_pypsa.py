"""A house with a vehicle and a heat pump, and two microgrids with hydrogen, stated again in PyPSA's own components."""

import numpy as np
import pytest

from mgproblems.exact import exact_schedule
from mgproblems.model import Microgrid

STEP_H = 0.5
HOUR = np.arange(48) * STEP_H
IS_HOME = 1.0 * ((HOUR < 7.5) | (HOUR >= 17.5))
LOAD_KW = 0.6 + 1.5 * np.exp(-(((HOUR - 19) / 2) ** 2))
PV_KW = 9 * np.maximum(np.sin((HOUR - 6) * np.pi / 12), 0)
HEAT_KW = 2.2 + 1.5 * np.cos(HOUR * np.pi / 6)
COP = 2.6 + PV_KW / 9
BUY = np.select([HOUR < 2, HOUR < 5, (HOUR >= 16) & (HOUR < 21)], [0.22, 0.12, 0.45], 0.27)
CAR_FLOOR = np.where(HOUR == 7, 0.8, 0.2)


def house(inverter_kw):
    battery = {"name": "battery", "capacity_kwh": 8, "min_soc": 0.1, "max_soc": 1, "initial_soc": 0.3}
    battery |= {"max_charge_kw": 3, "max_discharge_kw": 2, "charge_efficiency": 0.96, "discharge_efficiency": 0.93}
    car = {"name": "car", "capacity_kwh": 60, "min_soc": CAR_FLOOR, "max_soc": 0.9, "initial_soc": 0.5}
    car |= {"max_charge_kw": 7 * IS_HOME, "max_discharge_kw": 4 * IS_HOME, "use_kw": 1.5 * (1 - IS_HOME)}
    car |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.88}
    tank = {"name": "tank", "capacity_kwh": 12, "initial_soc": 0.3, "self_discharge_per_h": 0.02}
    return Microgrid(
        step_minutes=60 * STEP_H,
        loads=[{"name": "house", "power_kw": LOAD_KW}],
        renewables=[{"name": "pv", "power_kw": PV_KW}],
        batteries=[battery, car],
        heat={"demand_kw": HEAT_KW},
        heaters=[{"name": "pump", "max_heat_kw": 5, "cop": COP}],
        heat_stores=[tank | {"max_charge_kw": 3, "max_discharge_kw": 2.5}],
        limits=[{"name": "inverter", "sum": {"pv": 1, "battery": 1}, "min_kw": -inverter_kw, "max_kw": inverter_kw}],
        grid={"max_import_kw": 9, "max_export_kw": 5, "buy_price_per_kwh": BUY, "sell_price_per_kwh": 0.07},
    )


def least_cost_by_pypsa(inverter_kw):
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(len(HOUR)))
    network.snapshot_weightings = STEP_H * network.snapshot_weightings

    def add_store(name, capacity_kwh, initial_soc, floor=0.0, **keys):
        least = np.broadcast_to(floor, len(HOUR)).copy()
        least[-1] = initial_soc
        # PyPSA's first step has no standing loss.
        kept = (1 - keys.get("standing_loss", 0)) ** STEP_H
        initial_kwh = initial_soc * capacity_kwh * kept
        network.add("Store", name, bus=name, e_nom=capacity_kwh, e_initial=initial_kwh, e_min_pu=least, **keys)

    def add_charger(name, bus, charge_kw, discharge_kw, efficiency_in, efficiency_out, at_hand=1.0):
        """A link's rating is on what enters it."""
        network.add(
            "Link", f"to {name}", bus0=bus, bus1=name, p_nom=charge_kw, efficiency=efficiency_in, p_max_pu=at_hand
        )
        rating = {"p_nom": discharge_kw / efficiency_out, "p_max_pu": at_hand}
        network.add("Link", f"from {name}", bus0=name, bus1=bus, efficiency=efficiency_out, **rating)

    network.add("Bus", ["ac", "dc", "heat", "battery", "car", "tank"])
    network.add("Load", "house", bus="ac", p_set=LOAD_KW)
    network.add("Load", "rooms", bus="heat", p_set=HEAT_KW)
    network.add("Load", "driving", bus="car", p_set=1.5 * (1 - IS_HOME))
    network.add("Generator", "import", bus="ac", p_nom=9, marginal_cost=BUY)
    network.add("Generator", "export", bus="ac", p_nom=5, p_min_pu=-1, p_max_pu=0, marginal_cost=0.07)
    network.add("Generator", "pv", bus="dc", p_nom=9, p_max_pu=PV_KW / 9)
    network.add("Link", "inverter", bus0="dc", bus1="ac", p_nom=inverter_kw, p_min_pu=-1)
    network.add("Link", "pump", bus0="ac", bus1="heat", p_nom=5, p_max_pu=1 / COP, efficiency=COP)
    add_store("battery", 8, 0.3, floor=0.1)
    add_charger("battery", "dc", 3, 2, 0.96, 0.93)
    add_store("car", 60, 0.5, floor=CAR_FLOOR, e_max_pu=0.9)
    add_charger("car", "ac", 7, 4, 0.9, 0.88, IS_HOME)
    add_store("tank", 12, 0.3, standing_loss=0.02)
    add_charger("tank", "heat", 3, 2.5, 1, 1)
    assert network.optimize(solver_name="highs", solver_options={"output_flag": False, "threads": 1})[1] == "optimal"
    return network.objective


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::(pypsa|linopy|xarray|netCDF4)", "ignore::FutureWarning")
@pytest.mark.parametrize("inverter_kw", [1.5, 3.6])
def test_the_optimum_is_pypsas(inverter_kw):
    assert exact_schedule(house(inverter_kw), gap=0).value == pytest.approx(least_cost_by_pypsa(inverter_kw), rel=1e-6)


def linked_microgrids(min_kw):
    east = {"name": "east_grid", "bus": "east", "max_import_kw": 6, "max_export_kw": 1}
    west = {"name": "west_grid", "bus": "west", "max_import_kw": 9, "max_export_kw": 0}
    tank = {"name": "tank", "bus": "h2", "capacity_kwh": 12, "initial_soc": 0.3, "min_soc": 0.1}
    switching = {"min_kw": min_kw, "start_cost": 0.1, "min_up_h": 2} if min_kw else {}
    return Microgrid(
        step_minutes=60 * STEP_H,
        buses=[{"name": "east"}, {"name": "west"}, {"name": "h2", "carrier": "hydrogen"}],
        loads=[
            {"name": "house", "bus": "east", "power_kw": LOAD_KW},
            {"name": "works", "bus": "west", "power_kw": HEAT_KW},
        ],
        renewables=[{"name": "pv", "bus": "east", "power_kw": PV_KW}],
        grids=[
            east | {"buy_price_per_kwh": BUY, "sell_price_per_kwh": 0.02},
            west | {"buy_price_per_kwh": 0.3, "sell_price_per_kwh": 0},
        ],
        stores=[tank | {"max_charge_kw": 100, "max_discharge_kw": 100}],
        links=[
            {"name": "tie", "from_bus": "east", "to_bus": "west", "max_kw": 2, "max_back_kw": 1, "efficiency": 0.95},
            {"name": "electrolyser", "from_bus": "east", "to_bus": "h2", "max_kw": 4, "efficiency": 0.65} | switching,
            {"name": "cell", "from_bus": "h2", "to_bus": "west", "max_kw": 3, "efficiency": 0.5, "cost_per_kwh": 0.01},
        ],
    )


def least_linked_cost_by_pypsa(min_kw):
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(len(HOUR)))
    network.snapshot_weightings = STEP_H * network.snapshot_weightings
    network.add("Bus", ["east", "west", "h2"])
    network.add("Load", "house", bus="east", p_set=LOAD_KW)
    network.add("Load", "works", bus="west", p_set=HEAT_KW)
    network.add("Generator", "pv", bus="east", p_nom=9, p_max_pu=PV_KW / 9)
    network.add("Generator", "east import", bus="east", p_nom=6, marginal_cost=BUY)
    network.add("Generator", "east export", bus="east", p_nom=1, p_min_pu=-1, p_max_pu=0, marginal_cost=0.02)
    network.add("Generator", "west import", bus="west", p_nom=9, marginal_cost=0.3)
    network.add("Store", "tank", bus="h2", e_nom=12, e_initial=3.6, e_min_pu=np.where(HOUR[-1] == HOUR, 0.3, 0.1))
    network.add("Link", "tie", bus0="east", bus1="west", p_nom=2, efficiency=0.95)
    network.add("Link", "tie back", bus0="west", bus1="east", p_nom=1, efficiency=0.95)
    switching = {"committable": True, "start_up_cost": 0.1, "min_up_time": 4, "up_time_before": 0} if min_kw else {}
    network.add(
        "Link", "electrolyser", bus0="east", bus1="h2", p_nom=4, efficiency=0.65, p_min_pu=min_kw / 4, **switching
    )
    network.add("Link", "cell", bus0="h2", bus1="west", p_nom=3, efficiency=0.5, marginal_cost=0.01)
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0}
    assert network.optimize(solver_name="highs", solver_options=options)[1] == "optimal"
    return network.objective


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::(pypsa|linopy|xarray|netCDF4)", "ignore::FutureWarning")
@pytest.mark.parametrize("min_kw", [0, 3.5])
def test_the_optimum_of_a_network_is_pypsas(min_kw):
    best = exact_schedule(linked_microgrids(min_kw), gap=0)
    assert best.schedule["tie_kw"].min() < 0 < best.schedule["electrolyser_kw"].max()
    assert best.value == pytest.approx(least_linked_cost_by_pypsa(min_kw), rel=1e-6)

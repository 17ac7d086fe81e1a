"""Load is never dropped for free, unless the case says that it is free."""

import functools

import pytest
from operated_sites import QUICK, battery
from small_sites import two_hours

from mgproblems import InputError, get_problem, load_case, operate, save_case, solve, solve_exact
from mgproblems.exact import exact_front, exact_schedule
from mgproblems.operation import MPC, savings_of


def sheddable(objectives=("cost",), **keys):
    return two_hours(objectives=objectives, loads=[{"name": "town", "power_kw": [100, 100], "max_shed": 0.5} | keys])


def copies(site, folder):
    save_case(site, folder / "case.toml")
    changed = site.replace(loads=[site.loads[0].replace(name="town")])
    return [
        site,
        changed,
        site.window(0, 2),
        site.map_series(lambda _, values: values),
        load_case(folder / "case.toml"),
    ]


@pytest.mark.parametrize("call", [get_problem, solve, solve_exact, operate, exact_schedule, exact_front])
@pytest.mark.parametrize("keys", [{}, {"tariff_per_kwh": 0.5}])
def test_shedding_without_a_price_is_refused(call, keys, tmp_path):
    for site in copies(sheddable(**keys), tmp_path):
        with pytest.raises(InputError, match=r"load 'town' has max_shed but no price.*shed_cost_per_kwh"):
            call(site)


def test_an_explicit_zero_is_free_in_every_copy(tmp_path):
    for site in copies(sheddable(shed_cost_per_kwh=0), tmp_path):
        assert exact_schedule(site).value == pytest.approx(2 * 50 * 0.1)
        assert site.fingerprint() == sheddable().fingerprint()


@pytest.mark.parametrize("call", [solve, solve_exact, functools.partial(operate, savings=True)])
@pytest.mark.parametrize("objectives", [["grid_cost"], ["emissions", "grid_import"]])
def test_a_price_that_no_objective_counts_is_refused(call, objectives):
    with pytest.raises(InputError, match="shed_cost_per_kwh is no part of"):
        call(sheddable(objectives, shed_cost_per_kwh=1e6))


@pytest.mark.parametrize("caps", [{}, {"grid_import": 150}])
@pytest.mark.parametrize("policy", ["rules", "milp", "mpc"])
def test_a_site_that_is_accepted_is_not_refused_later(policy, caps):
    def unserved_kwh(schedules):
        return schedules["town_shed_kw"].sum(axis=1)

    sites = [sheddable(["net_income", "emissions"], tariff_per_kwh=[0, 0.5])]
    sites += [sheddable(["cost", unserved_kwh])] * (policy != "milp")
    for site in sites:
        site = site.replace(caps=caps, batteries=[battery()])
        policy = MPC(**QUICK, horizon_h=1) if policy == "mpc" else policy
        assert operate(site, policy, savings=True).savings is not None
        assert "rules" in savings_of(solve(site, evaluations=300)).table.index


def test_a_tariff_a_cap_or_a_function_is_a_price():
    def unserved_kwh(schedules):
        return schedules["town_shed_kw"].sum(axis=1)

    earning = sheddable(["net_income"], tariff_per_kwh=0.5)
    assert solve_exact(earning).front["net_income"].item() == pytest.approx(200 * 0.4)
    capped = sheddable(["grid_import"], shed_cost_per_kwh=1).replace(caps={"cost": 20})
    assert solve_exact(capped).front["grid_import"].item() == pytest.approx(200)
    front = solve(sheddable(["cost", unserved_kwh]), evaluations=2000).front
    assert front["cost"].to_numpy() == pytest.approx(20 - 0.1 * front["unserved_kwh"], abs=1e-3)
    assert front["unserved_kwh"].min() == pytest.approx(0, abs=1e-3)

"""Functions as a user would write them, for the site `small_sites.two_hours`.

With a highest import of P kW, the cheapest schedule imports P in both hours and costs 60 - 0.4 P.
"""

from mgproblems import objective


@objective(unit="kW", label="Highest import")
def peak(schedules):
    return schedules["grid_kw"].max(axis=1)


@objective(unit="kWh", maximise=True)
def made_here(schedules):
    return schedules["diesel_kw"].sum(axis=1) * schedules.step_h


def weak_tie(schedules):
    return schedules["grid_kw"] - 40


def nothing(schedules):
    return schedules["grid_kw"].sum(axis=1) * float("nan")

"""A user's own algorithms and objectives, by which a test sees and steers the plans of a closed loop."""

import contextlib

import numpy as np
import pandas as pd
from operated_sites import diesel, site, tie
from pymoo.core.sampling import Sampling

from algorithms import GeneticAlgorithm
from mgproblems.operation import MPC, operate


class EnoughError(Exception):
    pass


def planned_windows(case, count, horizon_h, **settings):
    """Return the site as each of the first plans is told it."""
    windows = []

    class Watching(GeneticAlgorithm):
        def setup(self, problem, **options):
            windows.append(problem.microgrid)
            if len(windows) == count:
                raise EnoughError
            return super().setup(problem, **options)

    with contextlib.suppress(EnoughError):
        operate(case, MPC(algorithm=Watching(2), evaluations=2, horizon_h=horizon_h, warm_start=False), **settings)
    return windows


def offering(fronts, **options):
    """Run a loop whose plan at each step chooses from the next of ``fronts``, whose row k has a diesel at k + 1 kW.

    Return the rows that were chosen, and those that each plan inherited.
    """
    fronts, inherited = np.array(fronts, dtype=float), []
    count = fronts.shape[1]

    def objective(column):
        def read(schedules):
            rows = np.rint(schedules["diesel_kw"][:, 0]).astype(int) - 1
            return fronts[schedules.time[0], rows.clip(0, count - 1), column]

        read.__name__ = "abc"[column]
        return read

    class EveryRow(Sampling):
        def _do(self, problem, n_samples, **_):
            times = problem.microgrid.times
            plans = ({"town_kw": 100, "diesel_kw": kw, "grid_kw": 100 - kw} for kw in range(1, count + 1))
            return np.array([problem.encode(pd.DataFrame(plan, times)) for plan in plans])

    class Watching(GeneticAlgorithm):
        def result(self):
            rows = np.rint(self.problem.schedules(self.children.X)["diesel_kw"][:, 0]).astype(int) - 1
            # The sampling's own rows 1, 2 and so on come last.
            inherited.append(rows[1 : count - rows[-1]].tolist())
            return super().result()

    units, objectives = [diesel(min_kw=1, must_run=True)], list(map(objective, range(fronts.shape[2])))
    microgrid = site([100] * len(fronts), generators=units, grid=tie(), objectives=objectives)
    settings = {"encoding": "paper", "evaluations": count, "horizon_h": 2, "warm_start": False} | options
    run = operate(microgrid, MPC(algorithm=Watching(count, sampling=EveryRow()), **settings), forecast="perfect")
    return [round(kw) - 1 for kw in run.set_points["diesel_kw"]], inherited

"""The resilient problem's rules as a plain Python loop over lists: the yardstick for the compiled kernels."""

from collections.abc import Callable

import numpy as np

from mgproblems import DispatchProblem

Evaluator = Callable[[list[float]], tuple[float, float, bool]]


def plain_evaluator(problem: DispatchProblem) -> Evaluator:
    """Return a function from one row of ``"paper"`` genes to the cost, the grid import, and whether all rules hold."""
    site = problem.microgrid
    steps, step_h, (battery,) = site.steps, site.step_h, site.batteries
    tie = {key: values.tolist() for key, values in site.grid if isinstance(values, np.ndarray)}
    loads = [(load.power_kw.tolist(), load.max_shed, load.shed_cost_per_kwh.tolist()) for load in site.loads]
    renewable_kw = sum(source.available_kw for source in site.renewables).tolist()
    windows = [site.job_steps(job) for job in site.flexible_loads]
    least_steps = [(site.whole_steps(unit.min_down_h), site.whole_steps(unit.min_up_h)) for unit in site.generators]

    def evaluate(x: list[float]) -> tuple[float, float, bool]:
        need_kw, cost, broken = [-power_kw for power_kw in renewable_kw], 0.0, 0.0
        status, gene, time = 0, (len(site.generators) + 1) * steps, len(x) - 2 * len(windows)
        for unit, least in zip(site.generators, least_steps, strict=True):
            before_kw, free_from, (idle, slope, curve) = unit.initial_kw, 0, unit.fuel_cost_per_h
            for step in range(steps):
                is_on = x[status + step] > 0.5
                power_kw = unit.min_kw + x[gene + step] * (unit.max_kw - unit.min_kw) if is_on else 0.0
                if is_on != (before_kw > 0):
                    cost += unit.start_cost if is_on else unit.stop_cost
                    broken += max(free_from - step, 0)
                    free_from = step + least[is_on]
                if is_on:
                    cost += (idle + (slope + unit.cost_per_kwh + curve * power_kw) * power_kw) * step_h
                broken += max(abs(power_kw - before_kw) - unit.ramp_kw_per_h * step_h, 0)
                need_kw[step] -= power_kw
                before_kw = power_kw
            status, gene = status + steps, gene + steps
        stored_kwh, mode = battery.initial_soc * battery.capacity_kwh, 0
        for step in range(steps):
            share = x[gene + step] * round(x[status + step])
            power_kw = share * (battery.max_discharge_kw if share > 0 else battery.max_charge_kw)
            drawn_kw = power_kw / battery.discharge_efficiency if share > 0 else power_kw * battery.charge_efficiency
            stored_kwh -= (drawn_kw + battery.self_discharge_kw) * step_h
            soc, new_mode = stored_kwh / battery.capacity_kwh, (power_kw > 1e-4) - (power_kw < -1e-4)
            broken += max(battery.min_soc - soc, soc - battery.max_soc, 0)
            cost += abs(power_kw) * step_h * battery.cost_per_kwh + battery.switch_cost * (new_mode - mode) ** 2
            need_kw[step] -= power_kw
            mode = new_mode
        gene += steps
        for index, (job, (first, end, duration)) in enumerate(zip(site.flexible_loads, windows, strict=True)):
            start, stop = sorted((round(x[time + index]), round(x[time + len(windows) + index])))
            shares, length, range_kw = (
                x[gene + start - first : gene + stop - first],
                stop - start,
                job.max_kw - job.min_kw,
            )
            given, wanted = sum(shares), min(max((job.energy_kwh / step_h - length * job.min_kw) / range_kw, 0), length)
            for step, share in enumerate(shares, start):
                fitted = (
                    share * wanted / given if wanted < given else 1 - (1 - share) * (length - wanted) / (length - given)
                )
                need_kw[step] += job.min_kw + range_kw * fitted
            broken += abs(length - duration)
            gene += end - first
        for demand_kw, max_shed, shed_cost in loads:
            for step in range(steps):
                shed_kw = x[gene + step] * max_shed * demand_kw[step] if max_shed else 0.0
                cost += shed_kw * shed_cost[step] * step_h
                need_kw[step] += demand_kw[step] - shed_kw
            gene += steps if max_shed else 0
        import_kwh = 0.0
        for step, grid_kw in enumerate(need_kw):
            broken += max(grid_kw - tie["max_import_kw"][step], -grid_kw - tie["max_export_kw"][step], 0)
            cost += grid_kw * tie["buy_price_per_kwh" if grid_kw > 0 else "sell_price_per_kwh"][step] * step_h
            import_kwh += max(grid_kw, 0) * step_h
        return cost, import_kwh, broken < 1e-4

    return evaluate

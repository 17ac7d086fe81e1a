"""An owner's optimum without the others."""

import functools
from dataclasses import dataclass, field

import numpy as np

from mgproblems.exact.diagnosis import diagnose
from mgproblems.exact.effort import MAX_NODES, plan_effort, run_aside
from mgproblems.exact.formulation import Formulation
from mgproblems.exact.optimum import find_optimum
from mgproblems.model.devices import Grid
from mgproblems.model.devices.link import Link
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import objective_of, split_owner
from mgproblems.model.rules import limits_among

_GAP = 1e-4
_NO_LIMIT_KW = 1e9


@dataclass(frozen=True)
class _Case:
    """A site that is told from others by its fingerprint."""

    fingerprint: str
    site: Microgrid = field(compare=False)


def optimum_alone(microgrid: Microgrid, name: str) -> float:
    """Return the best value of an owner's objective with no flow on any link to other owners.

    An audited schedule reaches it. Of the caps, only that owner's numbers hold. Where the others cannot do without
    those links, they are supplied from outside and leave the shared limits.
    """
    owner = split_owner(name)[1]
    site = _cut_off(microgrid, name, owner)
    if (least := _least(_Case(site.fingerprint(), site))) is None:
        site = _with_others_supplied(site, owner)
        least = _least(_Case(site.fingerprint(), site))
    if least is None:
        numbers = {key: cap for key, cap in microgrid.caps.items() if cap != "alone"}
        if (linked := diagnose(microgrid.replace(caps=numbers))).status == "infeasible":
            raise InputError(f'caps, "{name}" = "alone" has no value, even with the links open. {linked}')
        # Its causes would name the closed links.
        reason = "".join(f" ({each.message.split(', because of')[0]})" for each in diagnose(site).shortfalls[:1])
        raise InputError(
            f'caps, "{name}" = "alone": no schedule was found in which {owner} does without its links to other '
            f"owners{reason}; give the cap as a number, or give {owner} a grid of its own."
        )
    return objective_of(name).sign * least + 0.0


@functools.lru_cache(maxsize=32)
def _least(case: _Case) -> float | None:
    effort, formulation = plan_effort(case.site, _GAP, None, MAX_NODES), Formulation(case.site, others_matter=False)
    point = run_aside(lambda: find_optimum(formulation, formulation.goal(np.ones(1)), effort), effort).point
    return float(point.F[0]) if point else None


def _cut_off(microgrid: Microgrid, name: str, owner: str) -> Microgrid:
    network, nothing = microgrid.network, np.zeros(microgrid.steps)

    def closed(link: Link) -> Link:
        owners = {network.owner_of(port.bus) for port in network.ports[network.rows[link.name]]}
        if owner not in owners or len(owners) == 1:
            return link
        # Limits that are series keep its shape, so the network still passes its checks.
        return link.replace(max_kw=nothing, max_back_kw=nothing if link.is_two_way else 0.0)

    caps = {key: cap for key, cap in microgrid.caps.items() if cap != "alone" and split_owner(key)[1] == owner}
    return microgrid.replace(objectives=[name], constraints=(), caps=caps, links=list(map(closed, microgrid.links)))


def _with_others_supplied(site: Microgrid, owner: str) -> Microgrid:
    """Give other owners' buses a free supply and a dump, but for those that the owner's devices heat."""
    network = site.network
    rows = [row for row, each in enumerate(network.owners) if each == owner]
    heated = {network.heat_buses.get(row) for row in rows}
    heated |= {each.heat_bus for each in site.heaters if network.rows[each.name] in rows}
    others = [bus for bus in network.buses if network.owner_of(bus) != owner and bus not in heated]
    free = {"max_import_kw": _NO_LIMIT_KW, "max_export_kw": 0, "buy_price_per_kwh": 0, "sell_price_per_kwh": 0}
    supplies = [Grid.model_validate({"name": f"outside supply {n}", "bus": bus} | free) for n, bus in enumerate(others)]
    staying = [name for name, row in network.rows.items() if network.ports[row][0].bus not in others]
    return site.replace(
        buses=[bus.replace(dump_surplus=bus.dump_surplus or name in others) for name, bus in network.buses.items()],
        grid=None,
        grids=[*network.grids * network.has_grid, *supplies],
        limits=limits_among(site.limits, staying),
    )

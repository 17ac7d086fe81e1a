"""The rules that can keep a site from using what it has, each with the change that lifts it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mgproblems.model.devices import KINDS, by_kind
from mgproblems.model.limits import ranges_kw
from mgproblems.model.microgrid import Microgrid

_COP_OF_FREE_HEAT = 1000.0
_AMPLE = 10  # Leaves room for what a chain of converters loses.


class Lift(NamedTuple):
    """Changes to the keys of ``part``, which is in the site's ``field``. Without any, the part is taken away.

    ``rule`` is the rule in words, and ``remedy`` what the user may do about it.
    """

    field: str
    key: str
    part: Any
    changes: Mapping[str, Any]
    rule: str
    remedy: str = ""


class _Easing(NamedTuple):
    """A key whose loosest value depends on the device and on its site."""

    field: str
    key: str
    loosest: Callable[[Any, Microgrid], Any]
    remedy: str


def _widest_kw(key: str, battery: Any, site: Microgrid) -> float:
    """A steady limit above 0 is a battery's size, not a rule."""
    return float(np.max(getattr(battery, key))) or battery.capacity_kwh / site.step_h


def _filling_kw(key: str, tank: Any, site: Microgrid) -> float:
    return float(max(np.max(getattr(tank, key)), tank.capacity_kwh / site.step_h))


def _ample_kw(key: str, converter: Any, site: Microgrid) -> float:
    """Return a limit that nothing on the site can reach."""
    ranges = zip(by_kind(site), ranges_kw(site), strict=False)
    sizes_kw = [
        np.abs(end_kw).max()
        for (kind, _), ends_kw in ranges
        if kind.role not in ("link", "heating")
        for end_kw in ends_kw
    ]
    total_kw = sum(sizes_kw) + sum(demand_kw.max() for demand_kw in site.network.demand_kw.values())
    return float(max(np.max(getattr(converter, key)), _AMPLE * total_kw))


def _most_back_kw(link: Any, site: Microgrid) -> float:
    """A one-way link could flow back only if it is a plain line."""
    ends = [site.network.buses[bus] for bus in (link.from_bus, link.to_bus)]
    is_line = (
        ends[0].carrier == ends[1].carrier and np.max(link.efficiency) <= 1 and not (link.is_switched or link.also)
    )
    return _ample_kw("max_back_kw", link, site) if link.is_two_way or is_line else 0.0


def _flat_profile_kw(job: Any, site: Microgrid) -> tuple[float, ...]:
    is_uneven = len(set(job.profile_kw)) > 1
    return (float(np.mean(job.profile_kw)),) * len(job.profile_kw) if is_uneven else job.profile_kw


_EASINGS = (
    _Easing("generators", "available", lambda *_: 1.0, "raise available"),
    _Easing("flexible_loads", "available", lambda *_: 1.0, "widen available"),
    _Easing("flexible_loads", "interruptible", lambda *_: True, "set interruptible = true"),
    _Easing("flexible_loads", "profile_kw", _flat_profile_kw, "flatten profile_kw"),
    *(
        easing
        for field in ("batteries", "heat_stores", "stores")
        for easing in (
            _Easing(field, "min_soc", lambda each, _: float(np.min(each.min_soc)), "lower min_soc"),
            _Easing(field, "max_soc", lambda each, _: float(np.max(each.max_soc)), "raise max_soc"),
            _Easing(field, "use_kw", lambda *_: 0.0, "lower use_kw"),
        )
    ),
    *(
        _Easing("batteries", key, partial(_widest_kw, key), f"raise {key}")
        for key in ("max_charge_kw", "max_discharge_kw")
    ),
    _Easing("heaters", "max_heat_kw", partial(_ample_kw, "max_heat_kw"), "raise max_heat_kw"),
    _Easing("heaters", "cop", lambda each, _: None if each.cop is None else _COP_OF_FREE_HEAT, "add a boiler"),
    *(
        _Easing(field, key, partial(_filling_kw, key), f"raise {key}")
        for field in ("heat_stores", "stores")
        for key in ("max_charge_kw", "max_discharge_kw")
    ),
    _Easing("links", "max_kw", partial(_ample_kw, "max_kw"), "raise max_kw"),
    _Easing("links", "max_back_kw", _most_back_kw, "raise max_back_kw"),
)


def device_lifts(microgrid: Microgrid) -> list[list[Lift]]:
    """Return, for each restricting key, a lift for each device that it holds back."""
    fixed = [
        [_lift(kind.field, key, each, changes) for each in getattr(microgrid, kind.field)]
        for kind in sorted(KINDS, key=lambda kind: kind.role not in ("dispatchable", "scheduled", "link"))
        for key, changes in kind.restrictions.items()
    ]
    eased = [
        [_lift(field, key, each, {key: loosest(each, microgrid)}, remedy) for each in getattr(microgrid, field)]
        for field, key, loosest, remedy in _EASINGS
    ]
    families = (
        [lift for lift in lifts if np.any(getattr(lift.part, lift.key) != lift.changes[lift.key])]
        for lifts in fixed + eased
    )
    return [lifts for lifts in families if lifts]


def _lift(field: str, key: str, device: Any, changes: Mapping[str, Any], remedy: str = "") -> Lift:
    given = getattr(device, key)
    if key == "cop":
        return Lift(field, key, device, changes, f"the power that {device.name} draws", remedy)
    shown = {float: lambda: f" = {given:g}", bool: lambda: f" = {str(given).lower()}", str: lambda: f' = "{given}"'}
    return Lift(field, key, device, changes, f"{device.name}'s {key}{shown.get(type(given), str)()}", remedy)


def site_lifts(microgrid: Microgrid) -> Iterator[list[Lift]]:
    """Yield a lift for each limit, each cap and the reserve, alone."""
    for limit in microgrid.limits:
        yield [Lift("limits", "limit", limit, {}, f"limit {limit.name!r}", f"widen {limit.name!r}")]
    for name in microgrid.caps:
        yield [Lift("caps", "cap", name, {}, f"the cap on {name}", f"loosen the cap on {name}")]
    if microgrid.reserve:
        yield [Lift("reserve", "reserve", microgrid.reserve, {}, "the reserve", "lower the reserve")]


def lifted(microgrid: Microgrid, lifts: Sequence[Lift]) -> Microgrid:
    """Return a site with some rules lifted."""

    def is_kept(part: Any) -> bool:
        return not any(lift.part is part and not lift.changes for lift in lifts)

    def changed(part: Any) -> Any:
        return part.replace(
            **{key: value for lift in lifts if lift.part is part for key, value in lift.changes.items()}
        )

    def without(field: str) -> Any:
        if field == "caps":
            return {name: cap for name, cap in microgrid.caps.items() if is_kept(name)}
        return None if field == "reserve" else [changed(part) for part in getattr(microgrid, field) if is_kept(part)]

    return microgrid.replace(**{lift.field: without(lift.field) for lift in lifts})

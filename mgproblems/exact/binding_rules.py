"""Which rule causes a shortfall: the one without which less is missed."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from mgproblems.model.devices import KINDS
from mgproblems.model.errors import InputError
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array

_LEAST_RELIEF = 0.01
_MOST_NAMED = 3


class _Lift(NamedTuple):
    kind: str
    key: str
    changes: Mapping[str, Any]
    device: Any

    def __str__(self) -> str:
        given = getattr(self.device, self.key)
        shown = (
            f"{given:g}"
            if isinstance(given, float)
            else str(given).lower()
            if isinstance(given, bool)
            else f'"{given}"'
        )
        return f"{self.device.name}'s {self.key} = {shown}"


def binding_rules(
    microgrid: Microgrid,
    missed_kw: Array,
    spells: Sequence[slice],
    least_missed_kw: Callable[[Microgrid], Array | None],
) -> list[str]:
    """Return, for each spell of steps, the rules that bind there in words, or nothing if the site is simply short.

    ``missed_kw`` is by how much the balances are missed in each step. ``least_missed_kw`` gives the same for
    another site, or None once the time is up.
    """

    def relieved(lifts: Sequence[_Lift]) -> set[int]:
        with contextlib.suppress(InputError):  # The device makes no sense without the rule.
            after_kw = least_missed_kw(_lifted(microgrid, lifts))
            # A shortfall that has only moved is not relieved.
            if after_kw is not None and (gain_kw := missed_kw.sum() - after_kw.sum()) > 0:
                least = [_LEAST_RELIEF * missed_kw[spell].sum() for spell in spells]
                gains = [min(gain_kw, (missed_kw - after_kw)[spell].sum()) for spell in spells]
                return {number for number, pair in enumerate(zip(gains, least, strict=True)) if pair[0] > pair[1]}
        return set()

    families = _families(microgrid)
    by_all = relieved([lift for lifts in families for lift in lifts]) if families else set()
    causes: list[list[str]] = [[] for _ in spells]
    for lifts in families if by_all else ():
        by_family = by_all if len(families) == 1 else relieved(lifts)
        by_one = [(lift, by_family if len(lifts) == 1 else relieved([lift])) for lift in lifts if by_family]
        for number in by_family:
            named = [str(lift) for lift, helped in by_one if number in helped]
            causes[number] += named if 0 < len(named) <= _MOST_NAMED else [f"the {lifts[0].kind}' {lifts[0].key}"]
    for number in by_all:
        causes[number] = causes[number] or [" and ".join(lifts[0].key for lifts in families) + " together"]
    return [" or ".join(names) for names in causes]


def _families(microgrid: Microgrid) -> list[list[_Lift]]:
    """Return, for each restricting key, the devices that it holds back."""
    families = [
        [
            _Lift(kind.field, key, changes, each)
            for each in getattr(microgrid, kind.field)
            if getattr(each, key) != changes[key]
        ]
        for kind in sorted(KINDS, key=lambda kind: not kind.has_choices)
        for key, changes in kind.restrictions.items()
    ]
    return [lifts for lifts in families if lifts]


def _lifted(microgrid: Microgrid, lifts: Sequence[_Lift]) -> Microgrid:
    def changed(device: Any) -> Any:
        return device.replace(
            **{key: value for lift in lifts if lift.device is device for key, value in lift.changes.items()}
        )

    return microgrid.replace(**{lift.kind: list(map(changed, getattr(microgrid, lift.kind))) for lift in lifts})

"""The ways to run a site, as settings that a file can hold."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator
from pymoo.core.algorithm import Algorithm

from mgproblems.decision import parse_choice
from mgproblems.model.errors import InputError, listed, suggest
from mgproblems.model.objectives import objective_of
from mgproblems.model.part import NonNegative, Part, Positive, Share
from mgproblems.solving import DEFAULT_ALGORITHM

MILP = "MILP"
_SEARCH_KEYS = ("parameters", "encoding", "evaluations", "warm_start", "first_evaluations")
_MILP_KEYS = ("weights", "points", "gap", "time_limit_s")


class Policy(Part):
    """What `MPC`, `DayAhead`, `Rules` and `PerfectForesight` have in common."""

    kind: ClassVar[str]

    def describe(self) -> dict[str, Any]:
        """Return the kind and the settings, for a record."""
        return {"kind": self.kind, **dict(self)}


class MPC(Policy):
    """Model predictive control: plan ``horizon_h`` ahead, follow the plan for ``replan_h``, and plan again.

    Parameters
    ----------
    algorithm, parameters
        A name and its keywords, as for `make_algorithm`; any pymoo algorithm; or ``"MILP"``.
    encoding, evaluations
        The genes, and the budget of each plan.
    choose
        How to pick a point of each front, such as ``"topsis:cost=2,emissions=1"``. Default: the knee, but for the
        MILP no front at all, only the optimum for ``weights``.
    horizon_h, replan_h
        Rounded up to whole steps. Default: a day, and every step.
    warm_start
        Begin each search with the last front's ends and the points around its choice, moved on in time.
    weights
        For the MILP: the price of each objective, in its own unit. Default: the first objective alone.
    points, gap, time_limit_s
        For the MILP: the size of the front for ``choose``, the relative gap, and the time for each solve.
    hold_scales
        Scale every front by the ranges of the first, so that the knee, a weighted sum or TOPSIS trades the objectives
        at one rate all through the run. If false, each front is scaled by its own, as in the KBEMO paper.
    first_evaluations
        The budget of the first plan, if it is to differ. That search starts cold, and sets the scales.
    """

    kind: ClassVar[str] = "mpc"

    algorithm: Any = DEFAULT_ALGORITHM
    parameters: Mapping[str, Any] = Field(default_factory=dict)
    encoding: Literal["decoded", "paper", "full"] = "decoded"
    evaluations: Annotated[int, Field(strict=True, ge=1)] = 10_000
    choose: str | None = None
    horizon_h: Positive = 24.0
    replan_h: Positive | None = None
    warm_start: StrictBool = True
    weights: Mapping[str, NonNegative] | None = None
    points: Annotated[int, Field(strict=True, ge=2)] = 7
    gap: Annotated[Share, Field(lt=1)] = 1e-3
    time_limit_s: Positive | None = None
    hold_scales: StrictBool = True
    first_evaluations: Annotated[int, Field(strict=True, ge=1)] | None = None

    @field_validator("algorithm")
    @classmethod
    def _is_an_algorithm(cls, algorithm: Any) -> Any:
        if not isinstance(algorithm, str | Algorithm):
            raise ValueError('give a name such as "KBEMO" or "MILP", or an instance such as NSGA2(pop_size=50)')
        return MILP if isinstance(algorithm, str) and algorithm.upper() == MILP else algorithm

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.replan_h and self.replan_h > self.horizon_h:
            raise ValueError(f"replan_h = {self.replan_h:g} exceeds horizon_h = {self.horizon_h:g}; lower it")
        for key in self._unused_keys():
            if getattr(self, key) != type(self).model_fields[key].get_default(call_default_factory=True):
                raise ValueError(f'{key} is {"not" if self.is_exact else "only"} for the algorithm "MILP"; remove it')
        if self.parameters and not isinstance(self.algorithm, str):
            raise ValueError("parameters need an algorithm's name; give them to the instance instead")
        if self.weights is not None and self.choose:
            raise ValueError("weights and choose both pick a plan; remove one")
        return self

    @property
    def is_exact(self) -> bool:
        """Whether the MILP makes the plans."""
        return isinstance(self.algorithm, str) and self.algorithm == MILP

    def _unused_keys(self) -> tuple[str, ...]:
        return _SEARCH_KEYS if self.is_exact else _MILP_KEYS

    def describe(self) -> dict[str, Any]:
        """Return the kind and the settings that apply, for a record."""
        name = self.algorithm if isinstance(self.algorithm, str) else type(self.algorithm).__name__
        settings = super().describe() | {"algorithm": name}
        return {key: value for key, value in settings.items() if key not in self._unused_keys()}


class DayAhead(MPC):
    """Plan once a day, and leave every forecast error to real-time balancing. It takes the settings of `MPC`."""

    kind: ClassVar[str] = "day-ahead"

    replan_h: Positive | None = 24.0


class Rules(Policy):
    """The operating conditions 1 to 7 of Zhu, Wang and Zeng (2024), section 2.3. They need no forecast of power."""

    kind: ClassVar[str] = "rules"


class PerfectForesight(Policy):
    """One MILP over the whole run's actual series: what no policy can beat. The settings are those of `MPC`."""

    kind: ClassVar[str] = "perfect-foresight"

    weights: Mapping[str, NonNegative] | None = None
    gap: Annotated[Share, Field(lt=1)] = 1e-3
    time_limit_s: Positive | None = None


POLICIES: Mapping[str, tuple[type[Policy], Mapping[str, Any]]] = {
    "mpc": (MPC, {}),
    "milp": (MPC, {"algorithm": MILP}),
    "day-ahead": (DayAhead, {}),
    "rules": (Rules, {}),
    "perfect-foresight": (PerfectForesight, {}),
}


def name_of(policy: Policy) -> str:
    """Return the name in `POLICIES` that comes nearest."""
    return "milp" if isinstance(policy, MPC) and policy.kind == "mpc" and policy.is_exact else policy.kind


def aim_of(policy: Policy, objectives: Sequence[str]) -> str:
    """Return what a policy optimises, in a few words."""
    if not isinstance(policy, MPC | PerfectForesight):
        return "fixed rules, no objective"
    words = {name: objective_of(name).in_words for name in objectives}
    method, weights = "", dict(policy.weights or {objectives[0]: 1})
    if isinstance(policy, MPC) and (policy.choose or not policy.is_exact):
        choice = parse_choice(policy.choose or "knee", objectives)
        method, weights = choice["method"], choice["weights"] or dict.fromkeys(objectives, 1)
        weights = {choice["objective"] or objectives[0]: 1} if method == "best" else weights
    weights = {name: weights[name] for name in objectives if weights.get(name)}
    if len(weights) == 1:
        return "".join(f"{'most' if objective_of(name).is_maximised else 'least'} {words[name]}" for name in weights)
    if not method:
        terms = (
            f"{'−' if objective_of(name).is_maximised else '+'} {weights[name]:g} × {words[name]}" for name in weights
        )
        return "least " + " ".join(terms).removeprefix("+ ")
    is_even = len(set(weights.values())) == 1
    names = (words[name] if is_even else f"{weight:g} × {words[name]}" for name, weight in weights.items())
    return f"{method} of {listed(names)}"


def make_policy(policy: str | Policy, /, **settings: Any) -> Policy:
    """Return the policy of a name in `POLICIES`, or the policy itself."""
    if isinstance(policy, Policy):
        return policy
    if not isinstance(policy, str) or policy not in POLICIES:
        raise InputError(f"{policy!r} is no policy; {suggest(str(policy), POLICIES)}")
    kind, fixed = POLICIES[policy]
    return kind(**{**fixed, **settings})


def make_policies(names: list[str], **settings: Any) -> dict[str, Policy]:
    """Return several policies by name, each with those of ``settings`` that it has a use for."""
    policies, unused = {}, set(settings)
    for name in names:
        algorithm = {"algorithm": settings["algorithm"]} if "algorithm" in settings else {}
        plain = make_policy(name, **algorithm if name in ("mpc", "day-ahead") else {})
        keys = settings.keys() & plain.describe().keys() - POLICIES[name][1].keys()
        policies[name] = make_policy(name, **{key: settings[key] for key in keys})
        unused -= keys
    if unused:
        raise InputError(f"{', '.join(sorted(unused))}: of no use to the policy {' or '.join(names)}; remove it.")
    return policies

"""Parameters that read as plain values, and that pymoo's tuners can see and set."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from pymoo.core.operator import Operator
from pymoo.core.variable import Choice, Integer, Real, Variable, get

from operators.checks import count_from, number_between, one_of

_Value = TypeVar("_Value")
_Operator = TypeVar("_Operator", bound=Operator)


def always_applied(operator: _Operator) -> _Operator:
    """Return a copy with a ``prob`` of 1, for use in ``_do``: pymoo has applied the probability itself."""
    operator = copy.copy(operator)
    operator.prob = Real(1.0)
    return operator


class ShowsParameters:
    """An operator that reads as the call that makes it, so that an algorithm's signature shows its defaults."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in keywords_in(self).items())})"


def keywords_in(operator: object) -> dict[str, Any]:
    """Return the keyword-only parameters of an operator's class, with the values that it has now."""
    names = type(operator).__init__.__kwdefaults__ or ()
    return {name: get(getattr(operator, name)) for name in names if hasattr(operator, name)}


class Tunable(Generic[_Value]):
    """A class attribute that declares a parameter of an algorithm or an operator.

    The attribute reads as a plain value. The instance's ``__dict__``, where pymoo's ``get_params`` and ``set_params``
    look, holds a pymoo ``Variable``. Assign a value, or a ``Variable`` to give a tuner another range.

    Examples
    --------
    >>> from pymoo.core.mutation import Mutation
    >>> class Blur(Mutation):
    ...     width = Tunable.real((0.01, 0.5), least=0)
    """

    def __init__(self, variable: Variable, check: Callable[[str, Any], _Value]) -> None:
        self._variable, self._check = variable, check

    @staticmethod
    def real(bounds: tuple[float, float], *, least: float = 0, most: float = math.inf) -> "Tunable[float]":
        """Declare a number from ``least`` to ``most``, which a tuner varies within ``bounds``."""
        return Tunable(Real(bounds=bounds), lambda name, value: number_between(name, value, least, most))

    @staticmethod
    def integer(bounds: tuple[int, int], *, least: int = 0) -> "Tunable[int]":
        """Declare a whole number of at least ``least``, which a tuner varies within ``bounds``."""
        return Tunable(Integer(bounds=bounds), lambda name, value: count_from(name, value, least))

    @staticmethod
    def choice(options: Sequence[str]) -> "Tunable[str]":
        """Declare one of some words."""
        return Tunable(Choice(options=list(options)), lambda name, value: one_of(name, value, options))

    def or_none(self) -> "Tunable[_Value | None]":
        """Also allow None, which a tuner leaves alone."""
        return Tunable(self._variable, lambda name, value: None if value is None else self._check(name, value))

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, given: _Value | Variable) -> None:
        is_variable = isinstance(given, Variable)
        variable: Variable = copy.copy(given if is_variable else self._variable)
        variable.value = self._check(self._name, variable.value if is_variable else given)
        vars(instance)[self._name] = None if variable.value is None else variable

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        try:
            value = instance.__dict__[self._name]
        except (AttributeError, KeyError):
            if instance is None:
                return self  # type: ignore[return-value]
            raise AttributeError(f"{type(instance).__name__} has not set its {self._name}.") from None
        # set_params goes round __set__, so this is the first place to see what a tuner has set.
        return self._check(self._name, value.value if isinstance(value, Variable) else value)

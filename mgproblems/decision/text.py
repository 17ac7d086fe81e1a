"""A decision written as one piece of text, for the command line and study files."""

import re
from collections.abc import Sequence
from typing import Any

from mgproblems.decision.choice import Columns, read_preference
from mgproblems.model import InputError
from mgproblems.model.functions import objective_names

_TERM = re.compile(r"(?P<name>\w+(?:\.\d+)?(?:@[^<>=]*[^<>=\s])?)\s*(?:(?P<relation><=|>=|=)\s*(?P<number>.+))?")
_EXAMPLES = "'knee', 'topsis:cost=2,emissions=1' or 'best:cost,emissions<=500'"


def parse_choice(text: str, objectives: Sequence[str]) -> dict[str, Any]:
    """Check a decision against the objectives' names, and return the keyword arguments of `choose` that it means.

    The form is ``METHOD`` or ``METHOD:TERM,TERM``. A term is a weight (``cost=2``), a cap in the objective's own
    sign (``emissions<=500``, ``net_income>=300``) or, for ``best``, the objective's name.
    """
    if not isinstance(text, str):
        raise InputError(f"choose = {text!r}: write the decision as text, like {_EXAMPLES}.")
    method, _, terms = (part.strip() for part in text.partition(":"))
    method = method.casefold().replace("_", "-")
    columns = Columns(len(objectives), tuple(objective_names(objectives)))
    names: list[str] = []
    weights: dict[str, float] = {}
    caps: dict[str, float] = {}
    for term in map(str.strip, terms.split(",") if terms else ()):
        name, relation, number = _read_term(term)
        is_maximised = columns.sign(columns.find(name)) < 0
        if not relation:
            names.append(name)
            continue
        if relation == ("<=" if is_maximised else ">="):
            aim, right = ("maximised", ">=") if is_maximised else ("minimised", "<=")
            raise InputError(f"{term!r}: {name} is {aim}, so write its cap as {name}{right}{number:g}.")
        numbers = weights if relation == "=" else caps
        if name in numbers:
            raise InputError(f"{text!r} gives {name}{relation} twice; remove one.")
        numbers[name] = number
    if len(names) > 1:
        raise InputError(f"{text!r} names {' and '.join(names)} without a number; write it like {_EXAMPLES}.")
    options: dict[str, Any] = {
        "method": method,
        "weights": weights or None,
        "objective": names[0] if names else None,
        "caps": caps or None,
    }
    read_preference(columns, **options)
    return options | {"objectives": columns.names}


def _read_term(term: str) -> tuple[str, str | None, float]:
    try:
        if match := _TERM.fullmatch(term):
            return match["name"], match["relation"], float(match["number"] or 0)
    except ValueError:
        pass
    raise InputError(f"{term!r} is no weight, cap or objective; write the decision like {_EXAMPLES}.")

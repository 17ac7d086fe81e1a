"""Where each term lies among the ledger's entries."""

from collections.abc import Mapping, Sequence

import numpy as np

from mgproblems.engine.plant import N_TERMS, READING, RULE, TERM, Records
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.objectives import PEAK_TERMS, objective_of, split_owner
from mgproblems.model.series import Array


class Accounts:
    """Where there are several owners, each has an account, and account 0 holds only the whole site's peaks."""

    def __init__(self, microgrid: Microgrid) -> None:
        owners = microgrid.owners
        self.numbers = {owner: number for number, owner in enumerate(owners, 1)} if len(owners) > 1 else {}
        self.n_entries = N_TERMS * (len(self.numbers) + 1)

    def of(self, owner: str) -> int:
        """Return an owner's account."""
        return self.numbers.get(owner, 0)

    def entry(self, term: str, owner: str) -> int:
        return N_TERMS * self.of(owner) + int(getattr(TERM, term))

    def entries(self, name: str) -> list[int]:
        """Return the entries that add up to one of a microgrid's ``terms``."""
        term, owner = split_owner(name)
        owners = [owner] if owner or term in PEAK_TERMS or not self.numbers else self.numbers
        return [self.entry(term, each) for each in owners]

    def readings(self, sums: Sequence[Mapping[str, float]]) -> Records:
        """Return which entries, with which weights, make up each of some weighted sums of terms or rules."""
        found = [
            (weight, column, entry)
            for column, weights in enumerate(sums)
            for name, weight in weights.items()
            for entry in ([getattr(RULE, name)] if name in RULE._fields else self.entries(name))
        ]
        return np.array(sorted(found, key=lambda reading: reading[1:]), READING)

    def weights(self, sums: Sequence[Mapping[str, float]]) -> Array:
        """Return those readings as a matrix, with a row for each sum and a column for each entry."""
        matrix, readings = np.zeros((len(sums), self.n_entries)), self.readings(sums)
        matrix[readings["column"], readings["entry"]] = readings["weight"]
        return matrix


def minimised_terms(name: str) -> dict[str, float]:
    """Return the weight of each term in an objective's column of ``F``."""
    objective = objective_of(name)
    return {term: objective.sign * weight for term, weight in objective.terms.items()}

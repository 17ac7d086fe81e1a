"""Binary tournaments on the order that a survival has left."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection

from operators.arrays import Floats, Indices
from operators.parameters import ShowsParameters
from operators.randomness import new_stream
from operators.ranking import tournament
from operators.survival import Scores, ranks_of


class RankTournament(ShowsParameters, Selection):
    """Binary tournaments, drawn with replacement: the lower rank wins, then the larger crowding distance.

    The rank is the survival's, so it follows that one's rule for constraints, such as a penalty. pymoo's own
    tournament always compares summed violations, and then dominance.

    Parameters
    ----------
    violation_first
        Whether the smaller violation still wins while a survival tolerates violations for a time, as
        `MultiStageSurvival` does. With other survivals it changes nothing.
    """

    def __init__(self, *, violation_first: bool = True) -> None:
        super().__init__()
        self.violation_first = violation_first

    def choose(
        self,
        F: Floats,
        tolerated: Floats,
        rank: Indices,
        crowding: Floats,
        n_matings: int,
        n_parents: int,
        random_state: np.random.Generator,
    ) -> Indices:
        """Return, for each mating, a row with the numbers of its parents.

        ``tolerated`` has the violations if the survival may tolerate them, and is otherwise empty.
        """
        violation = tolerated if self.violation_first else tolerated[:0]
        return tournament(violation, rank, crowding, n_matings, n_parents, new_stream(random_state))

    def _do(
        self,
        problem: Problem,
        pop: Population,
        n_select: int,
        n_parents: int,
        *args: Any,
        random_state: np.random.Generator,
        **kwargs: Any,
    ) -> Indices:
        scores = Scores.of(*pop.get("F", "G", "H"))
        tolerated = scores.CV if pop.get("is_relaxed").any() else scores.CV[:0]
        return self.choose(scores.F, tolerated, *ranks_of(pop, scores), n_select, n_parents, random_state)

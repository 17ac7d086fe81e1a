"""Knee detection, and the selection and survival that gather a population at the knee."""

import numpy as np
from pymoo.core.problem import Problem

from mgproblems.runtime.compilation import kernel
from operators.arrays import Floats, Indices
from operators.parameters import Tunable
from operators.randomness import Stream, below, new_stream, uniform
from operators.ranking import REPEAT, check_rows, rank_and_crowding
from operators.selection import RankTournament
from operators.survival import ArraySurvival, Scores


class KneeSelection(RankTournament):
    """KBEMO's mating: `RankTournament`, but the knee or a boundary point is the last parent of some matings.

    Parameters
    ----------
    knee_mating
        The share of such matings. The knee and the best point in each objective are equally likely.
    violation_first
        As for `RankTournament`.
    """

    knee_mating = Tunable.real((0, 1), most=1)

    def __init__(self, *, knee_mating: float = 0.5, violation_first: bool = True) -> None:
        super().__init__(violation_first=violation_first)
        self.knee_mating = knee_mating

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
        """Return, for each mating, a row with the numbers of its parents."""
        parents = super().choose(F, tolerated, rank, crowding, n_matings, n_parents, random_state)
        _mate_with_knees(F, rank, self.knee_mating, parents, new_stream(random_state))
        return parents


class KneeSurvival(ArraySurvival):
    """NSGA-II's survival, with a reward on the crowding distance near the knee (KBEMO).

    The knee is the point of the first front with the least Manhattan distance from the ideal, once that
    front is scaled from 0 to 1. The knee and the front's boundary points always survive.

    Parameters
    ----------
    radius
        The Euclidean distance from the knee, in scaled objectives, within which solutions are rewarded. It
        sets the size of the knee region.
    reward
        What is added to their crowding distance. Above 1, they beat all others of their front but its ends.
    """

    radius = Tunable.real((0.01, 0.5))
    reward = Tunable.real((0, 5))

    def __init__(self, *, radius: float = 0.1, reward: float = 3.0) -> None:
        super().__init__()
        self.radius, self.reward = radius, reward

    def rank(self, problem: Problem, scores: Scores, progress: float) -> tuple[Indices, Floats]:
        """Rank by constrained domination, and reward the crowding distance near the knee."""
        rank, crowding = rank_and_crowding(scores.F, scores.CV)
        _reward_knee_region(scores.F, rank, crowding, self.radius, self.reward)
        return rank, crowding


@kernel
def _scaled_to_first_front(F: Floats, rank: Indices) -> Floats:
    scaled = np.empty(F.shape)
    for objective in range(F.shape[1]):
        best, worst = np.inf, -np.inf
        for row in range(len(F)):
            if rank[row] == 0:
                best, worst = min(best, F[row, objective]), max(worst, F[row, objective])
        span = worst - best if worst > best else 1.0
        for row in range(len(F)):
            scaled[row, objective] = (F[row, objective] - best) / span
    return scaled


@kernel
def knee_and_boundary(F: Floats, rank: Indices) -> Indices:
    """Return the row of the knee, then that of the best point in each objective, among rows of rank 0.

    Later rows win ties, as they do in survival.
    """
    check_rows(len(F), len(rank))
    if len(F) == 0:
        raise ValueError("There are no solutions, so there is no knee.")
    n_obj = F.shape[1]
    scaled = _scaled_to_first_front(F, rank)
    rows, least = np.empty(1 + n_obj, np.int64), np.empty(1 + n_obj)
    for place in range(1 + n_obj):
        rows[place], least[place] = 0, np.inf
    for row in range(len(F)):
        if rank[row] == 0:
            manhattan = 0.0
            for objective in range(n_obj):
                manhattan += scaled[row, objective]
                if scaled[row, objective] <= least[1 + objective]:
                    rows[1 + objective], least[1 + objective] = row, scaled[row, objective]
            if manhattan <= least[0]:
                rows[0], least[0] = row, manhattan
    return rows


@kernel
def _mate_with_knees(F: Floats, rank: Indices, share: float, parents: Indices, stream: Stream) -> None:
    if parents.shape[1] == 0:
        raise ValueError("A mating needs a parent. Check the crossover's n_parents.")
    knees = knee_and_boundary(F, rank)
    for mating in range(len(parents)):
        knee = knees[below(stream, len(knees))]
        parents[mating, -1] = knee if uniform(stream) < share else parents[mating, -1]


@kernel
def _reward_knee_region(F: Floats, rank: Indices, crowding: Floats, radius: float, reward: float) -> None:
    scaled, knees = _scaled_to_first_front(F, rank), knee_and_boundary(F, rank)
    for row in range(len(F)):
        squared = 0.0
        for objective in range(F.shape[1]):
            squared += (scaled[row, objective] - scaled[knees[0], objective]) ** 2
        if squared < radius * radius and crowding[row] != REPEAT:
            crowding[row] += reward
    for row in knees:
        crowding[row] = np.inf

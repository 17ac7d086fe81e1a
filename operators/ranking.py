"""Non-dominated sorting, crowding distance and tournaments, on arrays.

``violation`` is 0 for a feasible row and infinite for one that could not be evaluated. A smaller violation
always wins, and Pareto dominance decides between equal violations. Pass zeros to ignore constraints.
"""

import numpy as np

from mgproblems.runtime.compilation import inner_kernel, kernel
from mgproblems.runtime.lanes import WIDTH, lanes_at, put_lanes, where
from operators.arrays import Floats, Indices
from operators.randomness import Stream, below

REPEAT = -1.0
"""The crowding distance of a row whose objectives a later row repeats, so that it is dropped first."""
_FEWEST_COUNTED, _MOST_COUNTED = 12, 512


@inner_kernel
def check_rows(count: int, other_count: int) -> None:
    """Refuse two arrays that should describe the same solutions, but differ in length."""
    if count != other_count:
        raise ValueError("Objectives, constraints, ranks and crowding distances need one row for each solution.")


@kernel
def sort_rows(rows: Indices, keys: Floats) -> None:
    """Sort ``rows`` in place by ``keys[rows]``, keeping the order of ties.

    numba's own sorts take seconds to compile. These two do not, and have no branch to mispredict.
    """
    count = len(rows)
    if _FEWEST_COUNTED <= count <= _MOST_COUNTED:
        _sort_by_counting(rows, keys)
        return
    source, target = rows, np.empty(count, np.int64)
    width, moved = 1, False
    while width < count:
        for start in range(0, count, 2 * width):
            _merge(source, target, keys, start, min(start + width, count), min(start + 2 * width, count))
        source, target = target, source
        width, moved = 2 * width, not moved
    if moved:
        for place in range(count):
            rows[place] = source[place]


@kernel
def _sort_by_counting(rows: Indices, keys: Floats) -> None:
    """A row's place is the number of smaller keys, which vectors count for sixteen rows at once."""
    count = len(rows)
    padded = -(-count // (2 * WIDTH)) * 2 * WIDTH
    memory, taken = np.full(2 * padded, np.inf), np.zeros(2 * count, np.int64)
    own, smaller, before = memory[:padded], memory[padded:], taken[count:]
    for place in range(count):
        before[place], key = rows[place], keys[rows[place]]
        own[place] = key if key < np.inf else np.inf
    for first in range(0, padded, 2 * WIDTH):
        ones, others, below_ones, below_others = lanes_at(own, first), lanes_at(own, first + WIDTH), 0.0, 0.0
        for place in range(count):
            below_ones = where(ones > own[place], below_ones + 1, below_ones)
            below_others = where(others > own[place], below_others + 1, below_others)
        put_lanes(smaller, first, below_ones)
        put_lanes(smaller, first + WIDTH, below_others)
    for place in range(count):
        least = np.uint64(np.int64(smaller[place]))
        rows[least + np.uint64(taken[least])] = before[place]
        taken[least] += 1


@inner_kernel
def _merge(source: Indices, target: Indices, keys: Floats, start: int, middle: int, stop: int) -> None:
    left, right, place = start, middle, start
    while left < middle and right < stop:
        first, second = source[np.uint64(left)], source[np.uint64(right)]
        second_wins = keys[np.uint64(second)] < keys[np.uint64(first)]
        target[np.uint64(place)] = second if second_wins else first
        left, right, place = left + 1 - second_wins, right + second_wins, place + 1
    rest = left if left < middle else right
    for offset in range(stop - place):
        target[np.uint64(place + offset)] = source[np.uint64(rest + offset)]


@kernel
def _lexicographic_order(F: Floats, violation: Floats) -> Indices:
    """Order the rows by violation, then by each objective in turn. Of equal rows, the later comes first."""
    count, n_obj = F.shape
    order, keys, tied = np.empty(count, np.int64), np.empty(count), np.empty(count, np.bool_)
    n_feasible = 0
    for row in range(count):
        n_feasible += violation[row] <= 0.0
    front, back = 0, n_feasible
    for row in range(count - 1, -1, -1):
        is_feasible = violation[row] <= 0.0
        order[front if is_feasible else back], front, back = row, front + is_feasible, back + (not is_feasible)
    sort_rows(order[n_feasible:], violation)
    for place in range(count):
        tied[place] = place > 0 and violation[order[place]] == violation[order[place - 1]]
    for objective in range(n_obj):
        for row in range(count):
            keys[row] = F[row, objective]
        start = 0
        for stop in range(1, count + 1):
            if stop == count or not tied[stop]:
                if stop - start > 1:
                    sort_rows(order[start:stop], keys)
                start = stop
        for place in range(1, count):
            tied[place] &= keys[order[place]] == keys[order[place - 1]]
    return order


@inner_kernel
def _same_objectives(F: Floats, first: int, second: int) -> bool:
    same = True
    for objective in range(F.shape[1]):
        same &= F[first, objective] == F[second, objective]
    return same


@inner_kernel
def _front_dominates(F: Floats, member: int, previous: Indices, row: int) -> bool:
    """Say whether a front, given by its newest member, dominates a row that is sorted after all of it."""
    while member >= 0:
        no_worse = True
        for objective in range(1, F.shape[1]):
            no_worse &= F[member, objective] <= F[row, objective]
        if no_worse:
            return True
        member = previous[member]
    return False


@kernel
def rank_and_crowding(F: Floats, violation: Floats) -> tuple[Indices, Floats]:
    """Return each row's front (0 is best) and its crowding distance there (the mean over the objectives).

    This is efficient non-dominated sorting with binary search (Zhang et al., 2015), which takes
    O(N log N) for two objectives.

    Parameters
    ----------
    F
        The objectives, as a float matrix with one row for each solution.
    violation
        One number for each row, 0 if it is feasible. A smaller one always wins; pass zeros to ignore constraints.
    """
    count = len(F)
    check_rows(count, len(violation))
    if F.shape[1] == 0:
        raise ValueError("There is no objective to rank by.")
    rank, crowding = np.empty(count, np.int64), np.empty(count)
    newest, previous = np.empty(count, np.int64), np.empty(count, np.int64)  # Each front is a linked list.
    members, keys = np.empty(count, np.int64), np.empty(count)
    n_fronts, first_rival, last = 0, 0, -1
    for row in _lexicographic_order(F, violation):
        if last >= 0 and violation[row] != violation[last]:
            first_rival = n_fronts
        if violation[row] == np.inf:
            rank[row], crowding[row] = n_fronts, 0.0
        elif first_rival < n_fronts and _same_objectives(F, row, last):
            rank[row], crowding[row] = rank[last], REPEAT
        else:
            low, high, value = first_rival, n_fronts, F[row, F.shape[1] - 1]
            while F.shape[1] <= 2 and low < high:  # A front's newest member is then its best in the last objective.
                middle = (low + high) >> 1
                is_dominated = keys[np.uint64(middle)] <= value
                low, high = low + is_dominated * (middle + 1 - low), middle + is_dominated * (high - middle)
            while low < high:
                middle = (low + high) >> 1
                if _front_dominates(F, newest[middle], previous, row):
                    low = middle + 1
                else:
                    high = middle
            previous[row] = newest[low] if low < n_fronts else -1
            newest[low], keys[low], rank[row], crowding[row] = row, value, low, 0.0
            n_fronts = max(n_fronts, low + 1)
        last = row
    for front in range(n_fronts):
        size, row = 0, newest[front]
        while row >= 0:
            members[size], size, row = row, size + 1, previous[row]
        if size == 1:
            crowding[members[0]] = np.inf
        else:
            _add_crowding(F, members[:size], keys, crowding)
    return rank, crowding


@kernel
def _add_crowding(F: Floats, members: Indices, keys: Floats, crowding: Floats) -> None:
    n_obj = F.shape[1]
    for objective in range(n_obj):
        for row in members:
            keys[row] = F[row, objective]
        if n_obj > 2 and objective > 0:  # Otherwise the members are already in order, or in reverse.
            sort_rows(members, keys)
        span = abs(keys[members[-1]] - keys[members[0]])
        if span > 0.0:
            crowding[members[0]] = crowding[members[-1]] = np.inf
            weight = 1.0 / (span * n_obj)
            for place in range(1, len(members) - 1):
                crowding[members[place]] += weight * abs(keys[members[place + 1]] - keys[members[place - 1]])


@kernel
def fittest(rank: Indices, crowding: Floats, n_survive: int) -> Indices:
    """Return the numbers of the ``n_survive`` best rows: by rank, then by crowding distance. Later rows win ties.

    Examples
    --------
    >>> F, violation = np.array([[1.0, 3.0], [4.0, 4.0], [3.0, 1.0]]), np.zeros(3)
    >>> sorted(fittest(*rank_and_crowding(F, violation), 2).tolist())
    [0, 2]
    """
    count = len(rank)
    check_rows(count, len(crowding))
    if n_survive < 0:
        raise ValueError("The number of survivors is negative. Check pop_size.")
    n_survive = min(n_survive, count)
    sizes = np.empty(count + 1, np.int64)
    for front in range(count + 1):
        sizes[front] = 0
    for front in rank:
        if not 0 <= front <= count:
            raise ValueError("A rank lies outside 0 to the number of solutions. Number the fronts 0, 1, 2 and so on.")
        sizes[front] += 1
    split, n_whole = 0, 0
    while n_whole + sizes[split] < n_survive:
        n_whole, split = n_whole + sizes[split], split + 1
    rows, closeness = np.empty(n_whole + sizes[split] + 1, np.int64), np.empty(count)
    whole, contested = 0, n_whole
    for row in range(count - 1, -1, -1):
        closeness[row] = -crowding[row]
        is_whole, is_contested = rank[row] < split, rank[row] == split
        rows[whole if is_whole else contested] = row  # The next row overwrites one that is neither.
        whole, contested = whole + is_whole, contested + is_contested
    if contested > n_survive:
        sort_rows(rows[n_whole:contested], closeness)
    return rows[:n_survive]


@kernel
def best_rows(F: Floats, violation: Floats, limit: int) -> Indices:
    """Return up to ``limit`` distinct, feasible, non-dominated rows, or else the least infeasible one."""
    count, n_obj = F.shape
    check_rows(count, len(violation))
    rows, n_feasible, nearest = np.empty(count, np.int64), 0, 0
    for row in range(count):
        if violation[row] <= 0.0:
            rows[n_feasible], n_feasible = row, n_feasible + 1
        elif violation[row] < violation[nearest]:
            nearest = row
    if count == 0:
        return rows
    if n_feasible == 0:
        rows[0] = nearest
        return rows[:1]
    feasible_F, no_violation = np.empty((n_feasible, n_obj)), np.empty(n_feasible)
    for place in range(n_feasible):
        no_violation[place] = 0.0
        for objective in range(n_obj):
            feasible_F[place, objective] = F[rows[place], objective]
    rank, crowding = rank_and_crowding(feasible_F, no_violation)
    size = 0
    for place in range(n_feasible):
        size += rank[place] == 0 and crowding[place] != REPEAT
    best = fittest(rank, crowding, min(size, limit))
    for place in range(len(best)):
        best[place] = rows[best[place]]
    return best


@kernel
def tournament(
    violation: Floats, rank: Indices, crowding: Floats, n_matings: int, n_parents: int, stream: Stream
) -> Indices:
    """Return, for each mating, winners of binary tournaments: smaller violation, lower rank, then larger crowding.

    ``violation`` may be empty, and then does not count.
    """
    check_rows(len(rank), len(crowding))
    check_rows(len(rank), len(violation) or len(rank))
    if len(rank) == 0:
        raise ValueError("The population is empty, so there are no parents. Check pop_size.")
    winners = np.empty((n_matings, n_parents), np.int64)
    for mating in range(n_matings):
        for place in range(n_parents):
            first, second = below(stream, len(rank)), below(stream, len(rank))
            level = rank[second] == rank[first]
            second_wins = (rank[second] < rank[first]) | (level & (crowding[second] > crowding[first]))
            if len(violation) and violation[second] != violation[first]:
                second_wins = violation[second] < violation[first]
            winners[mating, place] = second if second_wins else first
    return winners

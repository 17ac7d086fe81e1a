"""Genes for jobs: a start or a priority for each step, and a shape. Their runs keep all their rules."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgproblems.engine.encodings.genome import NO_GENE, Block, share_of_range
from mgproblems.engine.physics import fill, job_stretch
from mgproblems.engine.plant import Plant, Record, Records
from mgproblems.model.devices import TOLERANCE, FlexibleLoad
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import called_kernel, inner_kernel
from mgproblems.runtime.lanes import Value, Values, clip, nearest_whole, to_lanes, where


def job_blocks(plant: Plant, names: list[str], jobs: Sequence[FlexibleLoad], are_plain: bool) -> list[Block]:
    """Return a start for each unbroken job, a priority a step for each other, and a shape unless it has a profile."""
    starts, priorities, shapes = [], [], []
    interruptible = {job.name for job in jobs if job.interruptible}
    for job, steps in zip(plant.jobs, plant.job_steps, strict=True):
        name, first, end = names[job["row"]], int(job["first"]), int(job["end"])
        if job["is_plain"] != are_plain:
            continue
        if name in interruptible:
            priorities.append(Block("load_priority", name, "real", end - first, 0, 1, first))
        else:
            starts.append(Block("load_start", name, "integer", 1, *steps["nearest_start"][[0, -1]]))
        if job["max_kw"]:
            shapes.append(Block("load_shape", name, "real", int(job["duration"]), 0, 1))
    return starts + priorities + shapes


def plain_run(job: Record, drawn_kw: Array) -> tuple[int, Array]:
    """Return the step at which a plain job starts, and its power from there as shares of its range."""
    start = int(np.clip(np.argmax(drawn_kw > TOLERANCE), job["first"], job["end"] - job["duration"]))
    return start, share_of_range(drawn_kw[start : start + job["duration"]], job["min_kw"], job["max_kw"])


def encode_job(job: Record, steps: Records, genes: Record, drawn_kw: Array, x: Array) -> None:
    """Write the genes that stand for a job's powers."""
    duration = job["duration"]
    if genes["load_priority"] != NO_GENE:
        run = np.sort(np.argsort(np.where(steps["is_open"], -drawn_kw, np.inf), kind="stable")[:duration])
        window = np.arange(job["first"], job["end"])
        x[genes["load_priority"] :][: len(window)] = np.where(np.isin(window, run), 0.75, 0.25)
    elif job["is_plain"]:
        run = plain_run(job, drawn_kw)[0] + np.arange(duration)
    else:
        starts = np.unique(steps["nearest_start"])
        taken_kw = np.concatenate([[0], np.cumsum(drawn_kw * (drawn_kw > TOLERANCE))])
        run = starts[np.argmax(taken_kw[starts + duration] - taken_kw[starts])] + np.arange(duration)
    if genes["load_start"] != NO_GENE:
        x[genes["load_start"]] = run[0]
    if genes["load_shape"] != NO_GENE:
        x[genes["load_shape"] :][:duration] = share_of_range(drawn_kw[run], job["min_kw"], job["max_kw"])


class JobScratch(NamedTuple):
    """Jobs are placed row by row, each into its lane of ``drawn_kw``."""

    drawn_kw: Array
    piece_table: Array


def new_job_scratch(plant: Plant, width: int) -> JobScratch:
    jobs = plant.jobs[np.maximum(plant.jobs["min_up"] - 1, plant.jobs["held"]) > 0]
    size = int(((jobs["end"] - jobs["first"] + 1) * (2 * jobs["duration"] + 3)).max(initial=0))
    return JobScratch(np.zeros((width, plant.n_steps)), np.zeros(size))


@inner_kernel
def whole_gene(x: Value, gene: int, least: int, most: int) -> Value:
    """Return a gene rounded into its range; ``least`` where there is no gene, because there is no choice."""
    raised = (least if gene == NO_GENE else clip(x[gene], float(least), float(most))) + 0.5
    whole = nearest_whole(raised)
    return where(whole > raised, whole - 1, whole)


@inner_kernel
def _count_above(priorities: Array, steps: Records, level: float) -> int:
    count = 0
    for offset in range(len(steps)):
        count += steps[offset].is_open * (clip(priorities[offset], 0.0, 1.0) > level)
    return count


@called_kernel
def _spread_by_priority(priorities: Array, steps: Records, duration: int, window_kw: Array) -> None:
    """Move the run at the window's head to the open steps of highest priority. Of equal ones, the earlier runs."""
    low, high, above = -1.0, 1.0, 0
    while high - low > 1e-12 and above < duration:
        middle = (low + high) / 2
        count = _count_above(priorities, steps, middle)
        if count > duration:
            low = middle
        else:
            high, above = middle, count
    # Going backwards moves each power to a step that is no earlier than its place in the run.
    spare, left = _count_above(priorities, steps, low) - duration, duration
    for offset in range(len(steps) - 1, -1, -1):
        priority, power_kw = clip(priorities[offset], 0.0, 1.0), 0.0
        if steps[offset].is_open and priority > low:
            if priority > high or not spare:
                left -= 1
                power_kw = window_kw[left]
            else:
                spare -= 1
        window_kw[offset] = power_kw


@called_kernel
def _in_whole_pieces(job: Record, priorities: Array, steps: Records, memory: Array) -> bool:
    """Mark with 1, at the head of ``memory``, the steps of the best run whose pieces are long enough, if there is one.

    The table has the most priority from a step on, by the steps left to run, and by whether a piece may go on.
    """
    length, states, least = len(steps), 2 * (job.duration + 1), max(job.min_up, 1)
    chosen, table = memory[:length], memory[length:]
    fill(table[length * states + 2 : (length + 1) * states], -math.inf)
    table[length * states] = table[length * states + 1] = 0.0
    for step in range(length - 1, -1, -1):
        chosen[step] = clip(priorities[step], 0.0, 1.0) if steps[step].is_open else -math.inf
        piece = 0.0
        for later in range(step, step + least):
            piece += chosen[later] if later < length else -math.inf
        for left in range(job.duration + 1):
            at = step * states + 2 * left
            begun = piece + table[at + least * (states - 2) + 1] if left >= least and piece >= 0 else -math.inf
            table[at] = max(table[at + states], begun)
            table[at + 1] = max(table[at + states], chosen[step] + table[at + states - 1] if left else -math.inf)
    is_on, left, forced = job.has_begun * (job.first == 0), job.duration, job.held * (job.first == 0)
    if table[forced * states + 2 * (left - forced) + is_on] < 0:
        return False
    for step in range(length):
        at = step * states + 2 * left
        if not forced and table[at + is_on] > table[at + states]:
            forced = 1 if is_on else least
        is_on = int(forced > 0)
        chosen[step], left, forced = is_on, left - is_on, forced - is_on
    return True


@inner_kernel
def _place_job(
    job: Record, steps: Records, genes: Record, x: Array, step_h: float, table: Array, row_kw: Array
) -> None:
    start = steps[int(whole_gene(x, genes.load_start, job.first, job.end - job.duration))].nearest_start
    fill(row_kw, 0.0)
    if genes.load_shape == NO_GENE:
        for offset in range(job.duration):
            row_kw[start + offset] = steps[offset].profile_kw
    else:
        shape, given = x[genes.load_shape :], 0.0
        for offset in range(job.duration):
            given += clip(shape[offset], 0.0, 1.0)
        base, factor = job_stretch(job, float(job.duration), given, step_h)
        for offset in range(job.duration):
            row_kw[start + offset] = job.min_kw + (job.max_kw - job.min_kw) * (
                base + factor * clip(shape[offset], 0.0, 1.0)
            )
    if genes.load_priority != NO_GENE:
        priorities, window = x[genes.load_priority :], steps[job.first : job.end]
        if (job.min_up > 1 or job.held) and _in_whole_pieces(job, priorities, window, table):
            priorities = table
        _spread_by_priority(priorities, window, job.duration, row_kw[job.first : job.end])


@called_kernel
def place_job(
    job: Record, steps: Records, genes: Record, X: Array, step_h: float, scratch: JobScratch, drawn_kw: Values
) -> None:
    """Write a job's powers for a group of rows."""
    for lane in range(len(X)):
        _place_job(job, steps, genes, X[lane], step_h, scratch.piece_table, scratch.drawn_kw[lane])
    to_lanes(scratch.drawn_kw[: len(X)], drawn_kw)

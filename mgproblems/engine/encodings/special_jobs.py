"""Genes for jobs that run in pieces, to a profile, or only at some times. Every encoding keeps their rules."""

from typing import NamedTuple

import numpy as np

from mgproblems.engine.encodings.genome import NO_GENE, Block, Genome, share_of_range
from mgproblems.engine.ledger.physics import clip, fill, run_job, whole_gene
from mgproblems.engine.ledger.plant import Records, is_plain_job, record_type, records_of
from mgproblems.model.devices import TOLERANCE, FlexibleLoad
from mgproblems.model.microgrid import Microgrid
from mgproblems.model.series import Array
from mgproblems.runtime.compilation import inner_kernel

# Its fields must not begin as a plain job's do, or numba would warn that it takes one for the other.
_JOB = record_type("min_kw max_kw energy_kwh", "start_gene priority_gene shape_gene row first end duration")
_JOB_STEP = record_type("profile_kw", "is_open nearest_start")
"""``profile_kw`` is indexed by running step, and the others by step of the horizon."""


class SpecialJobs(NamedTuple):
    """``steps`` is indexed by job, then step."""

    jobs: Records
    steps: Records


def _special(microgrid: Microgrid) -> list[FlexibleLoad]:
    return [job for job in microgrid.flexible_loads if not is_plain_job(job)]


def job_blocks(microgrid: Microgrid) -> list[Block]:
    """Return a start for each unbroken job, a priority a step for each other, and a shape unless it has a profile."""
    starts, priorities, shapes = [], [], []
    for job in _special(microgrid):
        first, end, duration = microgrid.job_steps(job)
        if job.interruptible:
            priorities.append(Block("load_priority", job.name, "real", end - first, 0, 1, first))
        else:
            starts.append(Block("load_start", job.name, "integer", 1, *job.start_steps(microgrid)[[0, -1]]))
        if not job.profile_kw:
            shapes.append(Block("load_shape", job.name, "real", duration, 0, 1))
    return starts + priorities + shapes


def pack_jobs(microgrid: Microgrid, genome: Genome) -> SpecialJobs:
    """Return the arrays of the jobs whose `job_blocks` are in a genome."""
    names, steps = [device.name for device in microgrid.devices], np.arange(microgrid.steps)
    jobs, by_step = [], []
    for job in _special(microgrid):
        fields = dict(zip(("first", "end", "duration"), microgrid.job_steps(job), strict=True))
        fields |= {f"{role}_gene": genome.start(f"load_{role}", job.name) for role in ("start", "priority", "shape")}
        jobs.append({key: value or 0 for key, value in job if key in ("min_kw", "max_kw", "energy_kwh")} | fields)
        jobs[-1]["row"] = names.index(job.name)
        starts = steps if job.interruptible else job.start_steps(microgrid)
        nearest = starts[np.searchsorted((starts[1:] + starts[:-1]) / 2, steps)]
        is_open = np.isin(steps, job.open_steps(microgrid))
        by_step.append({"profile_kw": job.profile_kw, "is_open": is_open, "nearest_start": nearest})
    return SpecialJobs(records_of(_JOB, jobs), records_of(_JOB_STEP, by_step, (microgrid.steps,)))


def encode_jobs(special: SpecialJobs, power_kw: Array, x: Array) -> None:
    """Write the genes that stand for the jobs' powers."""
    for job, steps in zip(*special, strict=True):
        row_kw, duration = power_kw[job["row"]], job["duration"]
        if job["priority_gene"] != NO_GENE:
            run = np.sort(np.argsort(np.where(steps["is_open"], -row_kw, np.inf), kind="stable")[:duration])
            window = np.arange(job["first"], job["end"])
            x[job["priority_gene"] :][: len(window)] = np.where(np.isin(window, run), 0.75, 0.25)
        else:
            starts = np.unique(steps["nearest_start"])
            taken_kw = np.concatenate([[0], np.cumsum(row_kw * (row_kw > TOLERANCE))])
            run = starts[np.argmax(taken_kw[starts + duration] - taken_kw[starts])] + np.arange(duration)
            if job["start_gene"] != NO_GENE:
                x[job["start_gene"]] = run[0]
        if job["shape_gene"] != NO_GENE:
            x[job["shape_gene"] :][:duration] = share_of_range(row_kw[run], job["min_kw"], job["max_kw"])


@inner_kernel
def _count_above(priorities: Array, steps: Records, level: float) -> int:
    count = 0
    for offset in range(len(steps)):
        count += steps[offset].is_open * (clip(priorities[offset], 0.0, 1.0) > level)
    return count


@inner_kernel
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


@inner_kernel
def place_jobs(special: SpecialJobs, x: Array, step_h: float, power_kw: Array) -> None:
    """Write the jobs' rows of powers."""
    for index in range(len(special.jobs)):
        job, steps = special.jobs[index], special.steps[index]
        row_kw = power_kw[job.row]
        start = steps[whole_gene(x, job.start_gene, job.first, job.end - job.duration)].nearest_start
        fill(row_kw, 0.0)
        if job.shape_gene == NO_GENE:
            for offset in range(job.duration):
                row_kw[start + offset] = steps[offset].profile_kw
        else:
            run_job(job, x[job.shape_gene :], step_h, row_kw[start : start + job.duration])
        if job.priority_gene != NO_GENE:
            first, end = job.first, job.end
            _spread_by_priority(x[job.priority_gene :], steps[first:end], job.duration, row_kw[first:end])

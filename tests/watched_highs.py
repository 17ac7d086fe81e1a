"""Watching HiGHS, and making it misbehave, from outside the product."""

import time

import highspy


def watch_highs(monkeypatch, before_run=lambda highs: None, **methods):
    """Call ``before_run`` ahead of each solve, and replace any other methods."""

    def run(self):
        before_run(self)
        return super(watched, self).run()

    watched = type("Highs", (highspy.Highs,), {"run": run, **methods})
    monkeypatch.setattr(highspy, "Highs", watched)


def count_integers(highs):
    return sum(kind == highspy.HighsVarType.kInteger for kind in highs.getLp().integrality_)


def let_solves_take(monkeypatch, seconds):
    """Move the clock on by each of ``seconds`` in turn, one for each solve."""
    clock, left, spent_s = time.monotonic, iter(seconds), []
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(spent_s))
    watch_highs(monkeypatch, lambda highs: spent_s.append(next(left, 0)))

"""Frozen instances, one protocol, and the shipped runs of rivals, against which to enter an algorithm."""

from mgproblems.benchmark.protocol import run_benchmark
from mgproblems.benchmark.ranking import standings
from mgproblems.benchmark.shipped import baseline_results, baseline_runs

__all__ = ["baseline_results", "baseline_runs", "run_benchmark", "standings"]

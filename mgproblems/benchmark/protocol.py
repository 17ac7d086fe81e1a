"""The benchmark as a study: the same instances, budget, starts and scoring for every algorithm."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mgproblems.benchmark import shipped
from mgproblems.benchmark.black_box import BlackBox
from mgproblems.io.files.output import PathLike
from mgproblems.model.errors import InputError, suggest
from mgproblems.solving.runner import Progress
from mgproblems.study import Study, StudyResults
from mgproblems.study.builder import Rules
from mgproblems.study.entries import AlgorithmEntry, read_entries
from mgproblems.study.store import Store
from mgproblems.suite.catalogue import BuiltInName
from mgproblems.suite.instances import INSTANCES

EVALUATIONS, RUNS, MAX_POINTS = 100_000, 21, 100
QUICK_INSTANCES, QUICK_RUNS = ("mg02-island", "mg08-chp", "mg12-blocks"), 3


class Benchmark(Study):
    """Algorithms under the protocol, on their own."""

    def __init__(
        self, algorithms: Any, instances: Sequence[str] = tuple(INSTANCES), runs: int = RUNS, **options: Any
    ) -> None:
        for name in instances:
            if not isinstance(name, str) or name not in INSTANCES:
                raise InputError(f"{name!r} is no instance of the benchmark; {suggest(str(name), INSTANCES)}")
        super().__init__(
            list(map(BuiltInName, instances)),
            algorithms,
            EVALUATIONS,
            runs,
            indicators=("hypervolume_ratio", "igd_plus"),
            starts="equal",
            score="evaluated",
            max_points=MAX_POINTS,
            **options,
        )

    def _rules(self) -> Rules:
        return super()._rules()._replace(disguise=BlackBox)


class _AgainstBaselines(Benchmark):
    def _other_cells(self, store: Store) -> list[dict[str, Any]]:
        return store.copy_packed(Store(shipped.FOLDER), [entry.label for entry in self.problems])


def run_benchmark(
    algorithm: Any,
    folder: PathLike | None = None,
    *,
    quick: bool = False,
    instances: Sequence[str] | None = None,
    runs: int | None = None,
    first_seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_errors: bool = False,
    progress: Progress | None = None,
) -> StudyResults:
    """Run an algorithm on the benchmark, and return its runs beside the shipped ones.

    It sees only each instance's bounds, kinds of gene, ``F`` and ``G``, and has 100,000 evaluations a run.

    Parameters
    ----------
    algorithm
        Any that a `Study` takes: a pymoo ``Algorithm``, its class, a name, ``"file.py:Name"``, or a dict with that as
        ``name`` and its ``label`` and ``parameters``; or a list of them. The tests are against the last. One that is
        called as a shipped one gets " (new)" after its label.
    folder
        Where the runs are stored, and resumed from. `load_results` opens it. Default: a temporary one.
    quick
        Whether the defaults are three instances and three seeds. Those runs count towards the whole benchmark too.
    instances
        Names from ``list_problems("benchmark")``. Default: all.
    runs, first_seed
        The seeds. Default: 1 to 21.
    workers, scheduler, retry_errors, progress
        As for `Study.run`.

    Returns
    -------
    StudyResults
        `mgproblems.report.save_study` writes their report.

    Examples
    --------
    >>> from algorithms import KBEMO
    >>> from mgproblems.benchmark import run_benchmark
    >>> results = run_benchmark({"mine": KBEMO(radius=0.2)}, instances=["mg01-eed"], runs=1, workers=1)
    >>> results.algorithms[-1], "NSGA2MC" in results.algorithms
    ('mine', True)
    """
    taken = shipped.baseline_results().algorithms
    entries = [
        replace(entry, label=entry.label + " (new)" * (entry.label in taken))
        for entry in read_entries("algorithms", algorithm, AlgorithmEntry)
    ]
    if instances is None:
        instances = QUICK_INSTANCES if quick else tuple(INSTANCES)
    study = _AgainstBaselines(
        entries,
        [instances] if isinstance(instances, str) else instances,
        (QUICK_RUNS if quick else RUNS) if runs is None else runs,
        first_seed=first_seed,
        name=f"{entries[-1].label} on the benchmark{' (quick)' * quick}",
    )
    return study.run(folder, workers=workers, scheduler=scheduler, retry_errors=retry_errors, progress=progress)

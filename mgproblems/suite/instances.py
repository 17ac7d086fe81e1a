"""The family ``"benchmark"``. Each instance has a case file and series of its own, which never change."""

from typing import Any, NamedTuple

import numpy as np

from mgproblems.io import load_case
from mgproblems.model.series import Array
from mgproblems.suite.fronts import find_reference
from mgproblems.suite.papers import CASES, CaseProblem

INSTANCE_CASES = CASES / "benchmark"


class Instance(NamedTuple):
    """Whose model it is, the shape of its front, and whether on/off and a battery's mode are genes of their own."""

    source: str
    front: str
    has_status_genes: bool = False


INSTANCES = {
    "mg01-eed": Instance("Abido 2006", "convex"),
    "mg02-island": Instance("Zhang et al. 2021", "disconnected"),
    "mg03-community": Instance("invented", "convex"),
    "mg04-linked": Instance("invented", "kinked"),
    "mg05-home": Instance("invented", "kinked"),
    "mg06-shedding": Instance("invented", "convex"),
    "mg07-storage": Instance("KBEMO paper 2020", "kinked"),
    "mg08-chp": Instance("Li et al. 2017", "convex"),
    "mg09-cooling": Instance("invented", "kinked"),
    "mg10-dc": Instance("Zhu et al. 2024", "convex"),
    "mg11-factory": Instance("invented", "kinked", has_status_genes=True),
    "mg12-blocks": Instance("invented", "disconnected", has_status_genes=True),
    "mg13-minigrid": Instance("invented", "kinked", has_status_genes=True),
    "mg14-hydrogen": Instance("invented", "disconnected", has_status_genes=True),
    "mg15-deed": Instance("Basu 2008", "convex"),
    "mg16-uc": Instance("Kazarlis et al. 1996", "convex", has_status_genes=True),
    "mg17-resilient": Instance("Lv et al. 2024", "nearly straight", has_status_genes=True),
    "mg18-week": Instance("invented", "convex"),
}


class BenchmarkProblem(CaseProblem):
    """An instance: the genes of ``"paper"``, a signed ``G``, and genes for each point of its stored front."""

    _has_signed_rules = True

    def __init__(self, name: str, *, n_threads: int | None = None) -> None:
        self.paper_has_status_genes = INSTANCES[name].has_status_genes
        super().__init__(load_case(INSTANCE_CASES / f"{name}.toml"), "paper", n_threads=n_threads)

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Array | None:
        reference = find_reference(self.microgrid)
        return None if reference is None else np.array([self.encode(schedule) for schedule in reference.schedules])

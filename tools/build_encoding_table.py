"""Count each built-in case's genes and constraints in each encoding, and measure the share of feasible random rows.

Usage: ``python tools/build_encoding_table.py``. It writes the file that ``mgproblems list`` shows.
"""

import json

import numpy as np
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population

from mgproblems.suite import get_problem, list_problems
from mgproblems.suite.overview import ENCODING_TABLE

ENCODINGS = ("decoded", "paper", "full")
ROWS, BATCH, SEED = 10_000, 500, 1
METHOD = "Each gene is drawn uniformly between its bounds. A row is feasible if pymoo's Evaluator finds it so."


def measure(case: str, encoding: str) -> dict[str, int]:
    problem, random, feasible = get_problem(case, encoding), np.random.default_rng(SEED), 0
    for _ in range(ROWS // BATCH):
        rows = Population.new(X=random.uniform(problem.xl, problem.xu, (BATCH, problem.n_var)))
        feasible += int(Evaluator().eval(problem, rows).get("feas").sum())
    sizes = {"genes": problem.n_var, "inequalities": problem.n_ieq_constr, "equalities": problem.n_eq_constr}
    return sizes | {"feasible_rows": feasible}


def entries(family: str | None, encodings: tuple[str, ...]) -> dict[str, object]:
    return {
        case: {
            "fingerprint": get_problem(case).microgrid.fingerprint(),
            "encodings": {encoding: measure(case, encoding) for encoding in encodings},
        }
        for case in list_problems(family)
    }


def main() -> None:
    table = {"format": 1, "method": METHOD, "rows": ROWS, "seed": SEED, "cases": entries(None, ENCODINGS)}
    table["instances"] = entries("benchmark", ("paper",))
    ENCODING_TABLE.write_text(json.dumps(table, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()

"""What `solve` reaches with its defaults on the example sites, and on generated ones that mix the rules.

    python benchmarks/rule_sites.py [--first 100] [--count 12] [--seeds 1]

The figures are those of hard_sites.py. The best known points are those of a MILP sweep and of a search four times as
long, and are kept in --fronts. The exit code is 1 if a target is missed.
"""

import argparse
import sys
from pathlib import Path

from hard_sites import LEAST_FRESH_SHARE, best_known, report

from mgproblems import get_problem
from mgproblems.suite.generated import generate_site

EXAMPLES = ("home", "factory", "minigrid")
SWEEP_POINTS = 21


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first", type=int, default=100, metavar="SEED")
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--fronts", type=Path, default=Path("results/fronts"))
    options = parser.parse_args()
    generated = [generate_site(options.first + offset, traits="rules") for offset in range(options.count)]
    is_met = True
    for sites, least_share in ((EXAMPLES, 1), (generated, LEAST_FRESH_SHARE)):
        known = ((problem, best_known(problem, options.fronts, SWEEP_POINTS)) for problem in map(get_problem, sites))
        is_met &= not sites or report(known, options.seeds) >= least_share
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())

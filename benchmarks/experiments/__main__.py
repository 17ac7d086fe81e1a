"""Rerun every experiment of the five papers, and write docs/experiments.md with its pictures.

    python -m benchmarks.experiments [--out results/experiments] [--reuse]

It needs the gan extra. An interrupted study resumes by itself; with --reuse, so does everything else.
"""

import argparse
import re
import textwrap
from pathlib import Path

from benchmarks.experiments import chp, closed_loops, dc, island, kbemo, resilient
from benchmarks.experiments.sources import Sources
from benchmarks.experiments.verdicts import DEPENDS, FAILS, HOLDS, TRIVIAL, UNCLEAR, Section, table

PAGE = Path(__file__).parents[2] / "docs" / "experiments.md"
_SIGNS = {HOLDS: "✅", FAILS: "❌", UNCLEAR: "❔", DEPENDS: "🔶", TRIVIAL: "➖"}
_METHOD = """
## Method

`python -m benchmarks.experiments` reruns everything, in about 50 minutes of CPU, and writes this page. Each study in
`configs/studies/` also runs alone, by `mgproblems study`. All use the papers' genes and random starts.

A claim **holds** if Wilcoxon's rank-sum test bears it out at 0.05, with no correction, as in the papers. It **fails**
if the test or a plain fact speaks against it, and is otherwise **unclear**. A comparison of fronts is judged under two
boxes and two scores, and **depends** on whichever decides whether it holds. Some claims have further such factors.

**Box:** the objectives are scaled to the exact front's range (*tight*), or from its ideal point to the worst point of
any run (*wide*). The hypervolume's reference point is 1.1.

**Score:** what an algorithm returns (*result*), as in the papers, or the best of all that it *evaluated*, which gives
each the same archive.

Unless stated, figures are means, for the tight box and the result. The **ratio** is the hypervolume over the exact
front's, and 0 for a failed run. The **gap** is the best cost's or income's distance from the optimum, in the feasible
runs.
"""


def page(sections: list[Section]) -> str:
    overview, parts, counts = [], [], dict.fromkeys((section.paper for section in sections), 0)
    for paper, text, claims in sections:
        evidence = []
        for claim in claims:
            counts[paper] += 1
            number = f"{paper[0]}{counts[paper]}"
            sign = next(sign for word, sign in _SIGNS.items() if claim.verdict.startswith(word))
            overview.append([f"**{paper}**" * (counts[paper] == 1), number, claim.text, f"{sign} {claim.verdict}"])
            evidence += [[number, claim.evidence]] * bool(claim.evidence)
        parts.append(text.replace("CLAIMS", table(["Claim", "Evidence and control"], evidence)))
    holding, failing, depending = (sum(word in row[-1] for row in overview) for word in (HOLDS, FAILS, DEPENDS))
    opening = f"""
# The papers' experiments

The five papers' series are not available, so every verdict is about this project's cases, and
[our reading](algorithms.md#the-papers-algorithms) of what a paper leaves open. Of {len(overview)} claims,
{holding} hold, {failing} fail, and {depending} depend on how they are measured.

{table(["Paper", "No.", "Claim", "Verdict"], overview)}
"""
    blocks = re.split(r"\n{2,}", "\n".join([opening, _METHOD, *parts]).strip())
    plain = (
        block if block[0] in "|#!" else textwrap.fill(block, 120, break_on_hyphens=False, break_long_words=False)
        for block in blocks
    )
    return "<!-- Written by benchmarks/experiments. Edit the text there. -->\n\n" + "\n\n".join(plain) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("results/experiments"), help="where the runs are kept")
    parser.add_argument("--reuse", action="store_true", help="take what is there, even if the code has changed")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    sources = Sources(options.out, PAGE.with_suffix(""), options.reuse)
    sections = [paper.section(sources) for paper in (resilient, chp, dc, kbemo, closed_loops, island)]
    PAGE.write_text(page(sections), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()

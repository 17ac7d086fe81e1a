"""Draw every stored front in one picture for the manual.

Usage: ``python tools/draw_fronts.py [FILE]``. Default: ``docs/fronts.png``, and ``docs/benchmark.png`` too.
"""

import io
import math
import sys
from pathlib import Path

from build_fronts import INSTANCES, RECIPES, SEARCHED
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from PIL import Image

from mgproblems.model.objectives import objective_signs
from mgproblems.report.style import BLUE, COLOUR_MAP, VERMILION, objective_label, styled_axes
from mgproblems.suite import StoredReference, get_problem, stored_reference

PICTURE = Path(__file__).parents[1] / "docs" / "fronts.png"
COLUMNS = 5


def references() -> dict[str, StoredReference]:
    sites = {name: recipe.microgrid() for name, recipe in RECIPES.items()}
    sites |= {name: get_problem(name).microgrid for name in SEARCHED}
    return {name: stored_reference(site) for name, site in sites.items() if name not in INSTANCES}


def draw(stored: dict[str, StoredReference]) -> Figure:
    rows = math.ceil(len(stored) / COLUMNS)
    figure = Figure(figsize=(2.5 * COLUMNS, 2.15 * rows), layout="constrained")
    for number, (name, reference) in enumerate(stored.items(), 1):
        ax, names = styled_axes(figure.add_subplot(rows, COLUMNS, number)), reference.microgrid.objectives
        values, is_proven = (reference.F * objective_signs(names)).T, reference.kind == "proven"
        look = {"c": values[2], "cmap": COLOUR_MAP} if len(names) > 2 else {"color": BLUE if is_proven else VERMILION}
        ax.scatter(values[0], values[1] if len(names) > 1 else [0], s=6 if len(names) > 1 else 30, linewidths=0, **look)
        third = f"\ncolour: {objective_label(names[2])}" if len(names) > 2 else ""
        ax.set_title(name + ("" if is_proven else ", best known") + third, fontsize=8 if third else 9, parse_math=False)
        for axis, objective in zip((ax.xaxis, ax.yaxis), names, strict=False):
            axis.set_label_text(objective_label(objective), fontsize=8, parse_math=False)
            axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(EngFormatter(sep=""))
        ax.yaxis.set_visible(len(names) > 1)
        ax.tick_params(labelsize=8)
    return figure


def save(stored: dict[str, StoredReference], path: Path) -> None:
    content = io.BytesIO()
    draw(stored).savefig(content, format="png", dpi=100, facecolor="white")
    # A palette makes the file a third as large.
    picture = Image.open(content).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
    picture.save(path, optimize=True)


def main() -> None:
    save(references(), Path(sys.argv[1]) if sys.argv[1:] else PICTURE)
    if not sys.argv[1:]:
        save({name: stored_reference(name) for name in INSTANCES}, PICTURE.with_name("benchmark.png"))


if __name__ == "__main__":
    main()

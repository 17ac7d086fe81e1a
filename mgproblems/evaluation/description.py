"""How a problem prints."""

import html
from typing import Any

from mgproblems.model.devices import KINDS


def as_text(problem: Any) -> str:
    facts = "".join(f"\n  {key}: {value}" for key, value in _facts(problem).items())
    return f"{type(problem).__name__} {problem.name()!r}{facts}"


def as_html(problem: Any) -> str:
    rows = "".join(
        f'<tr><th>{key}</th><td style="text-align:left">{html.escape(fact)}</td></tr>'
        for key, fact in _facts(problem).items()
    )
    return f"<strong>{type(problem).__name__}: {html.escape(problem.name())}</strong><table>{rows}</table>"


def _facts(problem: Any) -> dict[str, str]:
    microgrid = problem.microgrid
    network, rare = microgrid.network, ("store", "link", *("heating", "heat_storage") * (not microgrid.heat))
    kinds = [kind for kind in KINDS if kind.role not in rare or getattr(microgrid, kind.field)]
    counts = [f"buses: {len(network.buses)}"] * network.is_declared
    counts += [f"{kind.plural}: {len(getattr(microgrid, kind.field))}" for kind in kinds]
    facts = {
        "horizon": f"{microgrid.steps} steps of {microgrid.step_minutes:g} minutes",
        "devices": ", ".join([*counts, "grid-tied" if network.has_grid and network.power_grids() else "islanded"]),
        "objectives": ", ".join(problem.objectives),
        "genes": f"{problem.n_var}, {problem.encoding}",
        "constraints": ", ".join(dict.fromkeys(problem.constraints + problem._evaluator.equalities)),
    }
    if problem.outcomes:
        facts["outcomes"] = f"{len(problem.outcomes):,}, of whose probability {100 * problem.max_failure:g}% may fail"
    return facts

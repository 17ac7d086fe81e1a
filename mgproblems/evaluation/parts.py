"""Which encoding and which moves suit a site. Each compiles only the kernels that its kind of site needs."""

from mgproblems.engine.encodings.base import Encoding
from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.engine.encodings.direct import DirectEncoding
from mgproblems.engine.encodings.limited import LimitedEncoding
from mgproblems.engine.encodings.ruled import RuledEncoding
from mgproblems.engine.encodings.ruled_direct import RuledDirectEncoding
from mgproblems.engine.ledger.rules import has_rules
from mgproblems.model.microgrid import Microgrid
from mgproblems.search.fleet_moves import FleetMoves, fit_of
from mgproblems.search.limit_moves import LimitMoves
from mgproblems.search.moves import DispatchMoves
from mgproblems.search.rule_moves import RuleMoves


def coder_for(microgrid: Microgrid, encoding: str, paper_has_status_genes: bool) -> Encoding:
    is_ruled, is_paper = has_rules(microgrid), encoding == "paper"
    if encoding != "decoded":
        kind = RuledDirectEncoding if is_ruled else DirectEncoding
        return kind(microgrid, has_status_genes=is_paper and paper_has_status_genes, has_slack=is_paper)
    return (RuledEncoding if is_ruled else LimitedEncoding if microgrid.functions else DecodedEncoding)(microgrid)


def moves_for(coder: Encoding, n_threads: int | None) -> DispatchMoves | None:
    if isinstance(coder, RuledEncoding):
        fit = fit_of(coder)
        return (FleetMoves if fit.exchanges or fit.recommits else RuleMoves)(coder, n_threads)
    if isinstance(coder, DecodedEncoding):
        return (LimitMoves if isinstance(coder, LimitedEncoding) else DispatchMoves)(coder, n_threads)
    return None

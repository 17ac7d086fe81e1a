"""What each move of the search offers."""

from typing import Any

import numpy as np

from mgproblems.engine.encodings.decoded import DecodedEncoding
from mgproblems.model.series import Array

CONSTRUCT, EXPLORE, REFINE = range(3)


class Move:
    """A way to change or to polish rows of decoded genes. It does neither unless a subclass says how."""

    def __init__(self, coder: DecodedEncoding, n_threads: int | None) -> None:
        self.coder, self.n_threads = coder, n_threads

    @staticmethod
    def applies(coder: DecodedEncoding) -> bool:
        """Whether it suits a site."""
        return True

    def vary(self, aim: int, moved: Array, X: Array, donors: Array, random_state: np.random.Generator) -> Array:
        """Go on from what earlier moves have made of ``X``, to explore or to refine. It may work in place."""
        return moved

    def polish(self, X: Array, random_state: np.random.Generator) -> Array:
        """Improve rows under their own trade-offs. It may work in place."""
        return X

    def polishing_kernels(self) -> list[Any]:
        """Return the outermost kernels of `polish`."""
        return []

"""Starting to compile while the very first ``solve`` still imports its libraries."""

import functools
import glob
from collections.abc import Callable
from typing import Any

from mgproblems.runtime.cache_folder import cache_folder
from mgproblems.runtime.second_process import compiling_aside


def with_head_start(solve: Callable[..., None]) -> Callable[..., None]:
    """Wrap ``solve`` so that the second process of `compile_search` starts at once, if the default search never ran."""

    @functools.wraps(solve)
    def run(**arguments: Any) -> None:
        is_default = arguments["algorithm"] is None and arguments["encoding"] == "decoded"
        if not is_default or glob.glob("mgproblems.search.gene_moves-*", root_dir=cache_folder()):  # noqa: PTH207
            return solve(**arguments)
        with compiling_aside("mgproblems.solving.precompilation"):
            return solve(**arguments)

    return run

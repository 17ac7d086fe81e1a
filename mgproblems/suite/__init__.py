"""The built-in problems, with their case files, series and stored fronts, and the knee test problems."""

from mgproblems.suite.catalogue import YEAR_SERIES, case_path, copy_case, get_problem, list_problems
from mgproblems.suite.fronts import StoredReference
from mgproblems.suite.generated import generate_site
from mgproblems.suite.knees import DEB2DK, DEB3DK, DO2DK
from mgproblems.suite.overview import describe_encodings, describe_problems, stored_reference
from mgproblems.suite.papers import CHPDispatch, DCDispatch, IslandDispatch, ResilientDispatch, StorageDispatch

__all__ = [
    "DEB2DK",
    "DEB3DK",
    "DO2DK",
    "YEAR_SERIES",
    "CHPDispatch",
    "DCDispatch",
    "IslandDispatch",
    "ResilientDispatch",
    "StorageDispatch",
    "StoredReference",
    "case_path",
    "copy_case",
    "describe_encodings",
    "describe_problems",
    "generate_site",
    "get_problem",
    "list_problems",
    "stored_reference",
]

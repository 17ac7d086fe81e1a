"""The manual names every key."""

import re
from pathlib import Path

from mgproblems import model
from mgproblems.io.tables.options import Column, Horizon, TableOptions
from mgproblems.model.series_keys import LISTED_TABLES

DOCS = Path(__file__).parents[2] / "docs"


def words_in_code(page):
    text = re.sub(r"```.*?```", "", (DOCS / page).read_text(encoding="utf-8"), flags=re.DOTALL)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", text))))


def test_case_format():
    parts = [part for part in (*vars(model).values(), Horizon, Column) if hasattr(part, "model_fields")]
    keys = {LISTED_TABLES.get(key, key) for part in parts for key in part.model_fields}
    assert keys | set(model.OBJECTIVES) <= words_in_code("case-format.md")


def test_data_files():
    assert set(TableOptions.model_fields) <= words_in_code("data-files.md")

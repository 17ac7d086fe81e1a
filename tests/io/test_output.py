"""Results are written whole, spare their inputs, and keep names as text."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sample_files import put

from mgproblems.io import read_table
from mgproblems.io.files.output import check_outputs, publish, safe_name, write_csv, write_json, write_text
from mgproblems.model import InputError


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_names_are_no_formulas_and_read_back(tmp_path):
    names = ["=SUM(A1)", "+x", "-x", "@x", "'=x", "''=x", "'plain", "a,b", "a\rb", "负荷"]
    write_csv(tmp_path / "a.csv", pd.DataFrame([[-1.5] * len(names)], columns=names).assign(who="=cmd"))
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        header, row = csv.reader(file)
    assert not any(cell.startswith(tuple("=+-@")) for cell in header)
    assert row[-2:] == ["-1.5", "'=cmd"]
    assert list(read_table(tmp_path / "a.csv")) == [name.replace("\r", "\n") for name in names]


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a.json", {"a": np.array([1.0, np.nan]), "b": np.int64(2), "c": Path("x"), "d": (np.True_,)})
    assert json.loads((tmp_path / "a.json").read_text()) == {"a": [1, None], "b": 2, "c": "x", "d": [True]}


def test_safe_names_are_single_distinct_and_plain():
    names = ["../up", "..", "", "a/b", "a\\b", "a:b", "a_b", "CON", "nul.txt", "负" * 300, "a\0", "-rf", "a."]
    safe = [safe_name(name) for name in names]
    assert len(set(safe)) == len(names)
    for name in safe:
        assert not set(name) & set("/\\:\0") and name[0] not in ".-" and name[-1] != "." and len(name.encode()) < 120
        assert name.split(".")[0].upper() not in ("CON", "NUL")
    assert [safe_name(name) for name in ("resilient-6", "Süd")] == ["resilient-6", "Süd"]


def test_publish_replaces_results_and_spares_other_files(tmp_path):
    for name in ("a", "stale", "notes"):
        put(tmp_path, "old", name)
    with publish(tmp_path, replaces=["a", "stale"]) as drafts:
        write_text(drafts / "a", "new")
        assert (tmp_path / "a").read_text() == "old"
    assert contents(tmp_path) == {"a": "new", "notes": "old"}


@pytest.mark.parametrize("moves_before_interrupt", range(5))
def test_an_interrupt_at_any_moment_leaves_the_earlier_results(tmp_path, monkeypatch, moves_before_interrupt):
    put(tmp_path, "old", "a")
    put(tmp_path, "old", "b")
    replace, moves = Path.replace, []

    def interrupted(source, target):
        moves.append(source)
        if len(moves) == moves_before_interrupt + 1:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), publish(tmp_path) as drafts:
        for name in "abc":
            put(drafts, "new", name)
    assert contents(tmp_path) == {"a": "old", "b": "old"}


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = put(tmp_path, "old", "a")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_text(path, "new")
    assert contents(tmp_path) == {"a": "old"}


def test_an_input_is_never_overwritten_under_any_name(tmp_path):
    (tmp_path / "out").mkdir()
    source = put(tmp_path / "out", "data", "schedule.csv")
    (tmp_path / "link.csv").symlink_to(source)
    with (
        pytest.raises(InputError, match="is an input"),
        publish(tmp_path / "out", inputs=[tmp_path / "link.csv"]) as drafts,
    ):
        put(drafts, "new", "front.csv")
        put(drafts, "new", "schedule.csv")
    assert contents(tmp_path / "out") == {"schedule.csv": "data"}


def test_a_file_is_no_folder(tmp_path):
    with pytest.raises(InputError, match="not a writable folder"):
        check_outputs(put(tmp_path, "x", "a") / "below")


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_large_table_is_written_as_pandas_would(zone, tmp_path):
    values = [0.0, -0.0, np.nan, np.inf, 1e-5, 1e-4, 1e15, 1e16, 1 / 3, -7.0]
    times = pd.Series(pd.date_range("2024-03-30", periods=3000, freq="15min", tz=zone)).shift(1)
    frame = pd.DataFrame({"time": times, "a,b": values * 300, "on": np.arange(3000) % 2})
    write_csv(tmp_path / "a.csv", frame)
    assert (tmp_path / "a.csv").read_text() == frame.to_csv(index=False, lineterminator="\n")

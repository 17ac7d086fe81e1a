"""The notebooks read well as they are stored, and still run."""

import json
import re
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"), key=lambda path: int(path.name.partition("-")[0]))
MACHINE_PATH = re.compile(r"(?<![\w.<])/(home|Users|root|tmp|var|opt|usr|mnt|work)/|\b[A-Z]:\\|site-packages")
MOST_BYTES = 500_000  # leaves room for pictures as Jupyter stores them, in full colour

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(notebook, kind):
    return [cell for cell in notebook["cells"] if cell["cell_type"] == kind]


def outputs(notebook):
    return [output for cell in cells(notebook, "code") for output in cell["outputs"]]


def complaints(notebook):
    return [output for output in outputs(notebook) if "traceback" in output or output.get("name") == "stderr"]


def count_pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_the_index_lists_every_notebook():
    listed = re.findall(r"\(([\w-]+\.ipynb)\)", (FOLDER / "README.md").read_text(encoding="utf-8"))
    assert listed
    assert listed == [path.name for path in NOTEBOOKS]


@each_notebook
def test_is_stored_after_one_clean_run(path):
    notebook = read(path)
    counts = [cell["execution_count"] for cell in cells(notebook, "code")]
    assert counts == list(range(1, len(counts) + 1))
    assert count_pictures(notebook) >= 2
    assert not complaints(notebook)
    assert path.stat().st_size < MOST_BYTES


@each_notebook
def test_names_no_path_of_a_machine(path):
    notebook = read(path)
    for output in outputs(notebook):
        output.get("data", {}).pop("image/png", None)
    # Unescaped, so that a path at the start of a line does not seem to follow the letter n.
    assert not MACHINE_PATH.search(json.dumps(notebook).replace("\\n", "\n"))


@each_notebook
def test_links_lead_to_files(path):
    prose = "\n".join("".join(cell["source"]) for cell in cells(read(path), "markdown"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert targets
    assert [target for target in targets if not (FOLDER / target).exists()] == []


@pytest.mark.slow
@each_notebook
def test_runs_in_an_empty_folder(path, tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    nbformat = pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    # The user's own "python3" kernel may belong to another environment.
    kernel = tmp_path / "jupyter" / "kernels" / "under-test"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "test", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    folder = tmp_path / "empty"
    folder.mkdir()

    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(folder), kernel_name=kernel.name, timeout=600)

    assert not complaints(notebook)
    assert count_pictures(notebook) == count_pictures(read(path))

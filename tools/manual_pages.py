"""Hooks for MkDocs: the README as the first page, its list as the menu, and the reference to packages and commands."""

import importlib
import inspect
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from typer.main import get_command
from typer.testing import CliRunner

from mgproblems.cli.app import app

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")


def packages() -> list[str]:
    """Return those that ``docs/reference.md`` lists."""
    return re.findall(r"^\| `([\w.]+)` \|", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"), re.MULTILINE)


def on_config(config: Any) -> None:
    pages = re.findall(
        r"^\| \[([^`\]]+)\]\(docs/(.+?)\)", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    papers = [f"papers/{path.name}" for path in sorted((ROOT / "docs" / "papers").glob("*.md"))]
    config.nav = [
        {"Overview": "index.md"},
        *({title: path} for title, path in pages),
        {"Built-in cases": papers},
        {"Commands": "reference/commands.md"},
        {"Packages": [{name: f"reference/{name}.md"} for name in packages()]},
    ]


def on_files(files: Files, config: Any) -> None:
    """Add the reference, and every file outside ``docs`` that a page links to."""
    files.append(File.generated(config, "reference/commands.md", content=commands_page()))
    shown: dict[int, str] = {}
    for name in packages():
        files.append(File.generated(config, f"reference/{name}.md", content=reference_page(name, shown)))
    waiting = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    while waiting:
        source = waiting.pop()
        if not files.get_file_from_path(place_of(source)):
            file = File.generated(config, place_of(source), abs_src_path=str(source))
            file.inclusion = file.inclusion if source == ROOT / "README.md" else type(file.inclusion).NOT_IN_NAV
            files.append(file)
        links = LINK.findall(source.read_text(encoding="utf-8")) if source.suffix == ".md" else []
        targets = [(source.parent / link).resolve() for link in links]
        waiting += [path for path in targets if path.is_file() and not files.get_file_from_path(place_of(path))]


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "reference.md":
        markdown = re.sub(r"^\| (`([\w.]+)`) \|", r"| [\1](reference/\2.md) |", markdown, flags=re.MULTILINE)
    if page.file.abs_src_path is None:
        return markdown
    folder, place = Path(page.file.abs_src_path).parent, posixpath.dirname(page.file.src_uri) or "."
    return LINK.sub(lambda link: posixpath.relpath(place_of((folder / link[0]).resolve()), place), markdown)


def place_of(path: Path) -> str:
    """Return where a file of the project lies in the site."""
    place = path.relative_to(ROOT).as_posix()
    return "index.md" if place == "README.md" else place.removeprefix("docs/")


def commands_page() -> str:
    """Return a page with each command's help."""
    parts = ["# Commands"]
    for name in ("", *getattr(get_command(app), "commands", {})):
        shown = CliRunner().invoke(app, [*name.split(), "--help"], prog_name="mgproblems", catch_exceptions=False)
        parts += [f"## mgproblems {name}", f"```text\n{shown.output}```"]
    return "\n\n".join(parts)


def reference_page(name: str, shown: dict[int, str]) -> str:
    """Return a package's page. A function or a class that an earlier page has is only linked."""
    package, entries, links = importlib.import_module(name), [], []
    for key in sorted(package.__all__, key=str.casefold):
        value = getattr(package, key)
        if id(value) in shown:
            links.append(f"[`{key}`][{shown[id(value)]}]")
            continue
        entries.append(f"::: {name}.{key}")
        if inspect.isclass(value) or inspect.isfunction(value):
            shown[id(value)] = f"{name}.{key}"
    also = [f"Also here: {', '.join(links)}."] if links else []
    return "\n\n".join([f"# {name}", (package.__doc__ or "").partition("\n")[0], *also, *entries])

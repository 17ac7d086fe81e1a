"""The ``mgproblems`` program and its list of commands."""

import atexit
import gc
from collections.abc import Callable
from typing import Annotated

import typer

from mgproblems.cli import benchmark, check, front, inspect, interval, listing, new, operate, scenarios, solve, study
from mgproblems.cli.guard import guarded
from mgproblems.cli.head_start import with_head_start

COMMANDS: dict[str, Callable[..., None]] = {
    "list": listing.list_cases,
    "new": new.new,
    "inspect": inspect.inspect,
    "check": check.check,
    "solve": solve.solve,
    "front": front.front,
    "study": study.study,
    "benchmark": benchmark.benchmark,
    "operate": operate.operate,
    "interval": interval.interval,
    "scenarios": scenarios.scenarios,
}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Exit codes: 0 done, 2 bad input, 3 no feasible schedule, 130 interrupted.",
)
for name, command in COMMANDS.items():
    app.command(name)(with_head_start(guarded(command)) if name == "solve" else guarded(command))


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"mgproblems {version('mgproblems')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan a microgrid's dispatch under several objectives. To begin: mgproblems solve resilient-6"""


def main() -> None:
    """Run the command line."""
    # The libraries make many objects that last to the end; sweeping them again and again only costs time.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    app(prog_name="mgproblems")

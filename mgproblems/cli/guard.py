"""What surrounds every command: exit codes in place of tracebacks, plain warnings, and word of compiling."""

import contextlib
import functools
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NoReturn

import typer

from mgproblems.cli.terminal import note

BAD_INPUT, INFEASIBLE, INTERRUPTED = 2, 3, 130

command_stack: ContextVar[contextlib.ExitStack] = ContextVar("command_stack")
"""Holds what must last until the running command ends, such as the lock on its folder."""


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that `InputError` ends it with code 2, `InfeasibleError` with 3 and Ctrl-C with 130."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # A name in another script must not end the run.
        try:
            with _exit_codes(), _plain_warnings(), _compile_notice(), contextlib.ExitStack() as stack:
                command_stack.set(stack)
                command(**arguments)
        except KeyboardInterrupt:
            _leave("Interrupted. Earlier results are as they were.", INTERRUPTED)

    return run


def _leave(message: str, code: int) -> NoReturn:
    note(message)
    raise typer.Exit(code)


@contextlib.contextmanager
def _exit_codes() -> Iterator[None]:
    from mgproblems.io.files.output import is_disk_full
    from mgproblems.model import InputError
    from mgproblems.solving import InfeasibleError
    from mgproblems.solving.runner import plain_interrupts

    try:
        with plain_interrupts():
            yield
    except InputError as error:
        _leave(f"Error: {error}", BAD_INPUT)
    except InfeasibleError as error:
        _leave(str(error), INFEASIBLE)
    except MemoryError:
        _leave("Error: this needs more memory than there is; use fewer steps or a smaller population.", BAD_INPUT)
    except OSError as error:
        if is_disk_full(error):
            _leave(f"Error: the disk is full ({error.strerror}); free some space, or choose another disk.", BAD_INPUT)
        if error.filename is None:
            raise
        _leave(f"Error: {os.fsdecode(error.filename)}: {error.strerror}; check the path.", BAD_INPUT)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    from mgproblems.model import InputWarning
    from mgproblems.report.record import command_notices

    shown: list[str] = []

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.append(str(message))
            note(f"{'Note' if issubclass(category, InputWarning) else 'Warning'}: {message}")

    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        stack.callback(command_notices.reset, command_notices.set(shown))
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


def _compile_notice() -> contextlib.AbstractContextManager[Any]:
    from numba.core import event

    class Notice(event.Listener):
        """numba sends this event only when its cache on disk has no answer."""

        is_given = False

        def on_start(self, _: event.Event) -> None:
            if not self.is_given:
                self.is_given = True
                note("Compiling for this machine; later runs reuse the result and start in seconds.")

        def on_end(self, _: event.Event) -> None:
            """Nothing is said when a compilation ends."""

    return event.install_listener("numba:compile", Notice())

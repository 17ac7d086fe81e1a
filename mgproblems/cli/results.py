"""What ``solve`` and ``front`` share: an output folder that never misleads, and the summary."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mgproblems.cli.options import case_inputs, checked_folder, warn_of_slips
from mgproblems.cli.terminal import note, print_table, say

if TYPE_CHECKING:
    from mgproblems.model import Microgrid
    from mgproblems.operation import Savings
    from mgproblems.solving import DispatchResult

_QUICKLY_WRITTEN_ROWS = 100_000


class ResultFolder:
    """Where one run's files go. It is checked before the work begins."""

    def __init__(
        self, out: Path | None, command: str, case: str, microgrid: "Microgrid", inputs: Iterable[Path] = ()
    ) -> None:
        from mgproblems.report.files import RESULT_FILES

        self.command, self.microgrid, self.inputs = command, microgrid, [*case_inputs(case), *inputs]
        self.path = checked_folder(out, microgrid.name, command, RESULT_FILES, self.inputs, case)
        warn_of_slips(microgrid)

    @contextlib.contextmanager
    def recording_failure(self, settings: Mapping[str, Any]) -> Iterator[None]:
        """If the block finds nothing feasible, leave that in ``run.json`` and no result beside it."""
        from mgproblems.report.files import save_failure
        from mgproblems.report.folders import PREVIOUS_FOLDER
        from mgproblems.solving import InfeasibleError

        try:
            yield
        except InfeasibleError as error:
            if save_failure(error, self.path, self.command, self.microgrid, settings, self.inputs):
                note(f"The earlier results in this folder are now in {self.path / PREVIOUS_FOLDER}.")
            raise

    def deliver(self, result: "DispatchResult", *remarks: str, all_schedules: bool, with_savings: bool) -> None:
        """Write the files, then print the summary."""
        from mgproblems.model import InputError
        from mgproblems.report.files import PAGE_FILE, save_result, schedules_to_save
        from mgproblems.report.savings_table import labelled
        from mgproblems.report.style import objective_label

        savings = _savings(result) if with_savings and result.chosen is not None else None
        if result.microgrid.steps * len(result.schedules) > _QUICKLY_WRITTEN_ROWS:
            note(f"Writing the results to {self.path} ...")
        save_result(result, self.path, inputs=self.inputs, all_schedules=all_schedules, savings=savings)
        say(f"{result.headline}.")
        for remark in remarks:
            say(remark)
        say()
        summary = result.summary().rename(index={"chosen": f"chosen ({result.settings['choose']})"})
        print_table(summary.rename(columns={name: objective_label(name) for name in result.objectives}))
        say()
        if savings:
            print_table(labelled(result.microgrid, savings.table))
            say("\n".join(["", *savings.statements.values(), ""]))
        if not all_schedules and (saved := len(schedules_to_save(result))) < len(result.schedules):
            say(f"To stay small, schedules.csv holds {saved} of them; --all-schedules writes all.")
        if result.chosen is None:
            raise InputError(f"No schedule was chosen. The front and its schedules are in {self.path}.")
        say(f"The chosen schedule is {self.path / 'schedule.csv'}. To explore them all, open {self.path / PAGE_FILE}")


def _savings(result: "DispatchResult") -> "Savings | None":
    """Return the chosen schedule's savings. Neither Ctrl-C nor a failure here may cost the front."""
    try:
        from mgproblems.operation import savings_of

        note("Working out the savings (Ctrl-C skips them) ...")
        return savings_of(result)
    except KeyboardInterrupt:
        note("The savings are left out.")
    except Exception as error:
        note(f"Warning: the savings are left out, as working them out failed with {error!r}.")
    return None

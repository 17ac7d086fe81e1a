"""Pictures and files of results. Plots return matplotlib axes or figures, and change no global setting.

Each name is imported when it is first used, so that one command does not pay for the libraries of all.
"""

from typing import TYPE_CHECKING

from mgproblems.runtime.lazy_imports import lazy_exports

if TYPE_CHECKING:
    from mgproblems.report.convergence_plot import plot_convergence
    from mgproblems.report.ecdf_plot import plot_ecdf
    from mgproblems.report.files import save_result
    from mgproblems.report.front_plot import plot_front
    from mgproblems.report.interval_plot import plot_interval_fronts, plot_intervals, plot_replay, save_intervals
    from mgproblems.report.operation_plot import plot_operation, plot_policies, save_comparison
    from mgproblems.report.ranks_plot import plot_ranks
    from mgproblems.report.scenario_plot import plot_scenarios, save_scenarios
    from mgproblems.report.schedule_plot import plot_schedule
    from mgproblems.report.study_files import save_study
    from mgproblems.report.study_front_plots import plot_attainment, plot_study_fronts
    from mgproblems.report.study_plots import plot_boxes, plot_study_convergence
    from mgproblems.report.style import save_pdf
    from mgproblems.report.sweep_plot import plot_sweep
    from mgproblems.report.table_plot import plot_table

__all__ = [
    "plot_attainment",
    "plot_boxes",
    "plot_convergence",
    "plot_ecdf",
    "plot_front",
    "plot_interval_fronts",
    "plot_intervals",
    "plot_operation",
    "plot_policies",
    "plot_ranks",
    "plot_replay",
    "plot_scenarios",
    "plot_schedule",
    "plot_study_convergence",
    "plot_study_fronts",
    "plot_sweep",
    "plot_table",
    "save_comparison",
    "save_intervals",
    "save_pdf",
    "save_result",
    "save_scenarios",
    "save_study",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "convergence_plot": ("plot_convergence",),
        "ecdf_plot": ("plot_ecdf",),
        "files": ("save_result",),
        "front_plot": ("plot_front",),
        "interval_plot": ("plot_interval_fronts", "plot_intervals", "plot_replay", "save_intervals"),
        "operation_plot": ("plot_operation", "plot_policies", "save_comparison"),
        "ranks_plot": ("plot_ranks",),
        "scenario_plot": ("plot_scenarios", "save_scenarios"),
        "schedule_plot": ("plot_schedule",),
        "study_files": ("save_study",),
        "study_front_plots": ("plot_attainment", "plot_study_fronts"),
        "study_plots": ("plot_boxes", "plot_study_convergence"),
        "style": ("save_pdf",),
        "sweep_plot": ("plot_sweep",),
        "table_plot": ("plot_table",),
    },
)

"""What a run shows: a progress bar on a terminal, plain lines in a log, and a closing table."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from areacast.gridrun.output.summary import FoundOpening, cautions
from areacast.parallel.status import is_on_terminal, say, telling_of
from cases.tabular.names import counted

HEADINGS = f"{'Areacast':>10}{'Last reading':>14}{'Ratio':>7}{'In 90% interval':>17}"
ROWS = {
    "Bus load, WAPE %": ("load_wape_percent", ".2f", "load_coverage_percent"),
    "  without generators": ("load_without_generator_wape_percent", ".2f", ""),
    "Reactive load, WAPE %": ("reactive_load_wape_percent", ".2f", ""),
    "Total load, WAPE %": ("total_load_wape_percent", ".2f", "total_load_coverage_percent"),
    "Line flow, WAPE %": ("flow_wape_percent", ".2f", "flow_coverage_percent"),
    "Voltage, MAE pu": ("vm_mae_pu", ".5f", "vm_coverage_percent"),
    "Angle, MAE degrees": ("va_mae_deg", ".3f", ""),
}


@contextmanager
def progress(done: int, steps: int, quiet: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the number of steps done."""
    if quiet:
        yield lambda _: None
    else:
        with (_progress_bar if is_on_terminal() else _progress_lines)(done, steps) as show:
            yield show


@contextmanager
def _progress_bar(done: int, steps: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True, force_terminal=True), transient=True) as bar:
        task = bar.add_task("Forecasting", total=steps, completed=done)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _progress_lines(done: int, steps: int) -> Iterator[Callable[[int], None]]:
    began = time.monotonic()

    def show(now_done: int) -> None:
        nonlocal done
        has_passed_a_tenth, done = 10 * now_done // steps > 10 * done // steps, now_done
        if has_passed_a_tenth:
            say(f"{done:,} of {steps:,} steps ({done / steps:.0%}) after {time.monotonic() - began:.1f} s")

    with telling_of(lambda: f"forecasting, with {done:,} of {steps:,} steps done", quiet=False):
        yield show


def closing_table(summary: Mapping[str, Any], found: Sequence[FoundOpening] = ()) -> str:
    against = "the truth" if summary["scored_against"] == "truth" else "the estimated state"
    lines = [f"{summary['case']}: errors against {against}, from {summary['scored_from'][:10]}"]
    for horizon, scores in summary["scores"].items():
        lines += [
            "",
            f"{counted(int(horizon), 'step') + ' ahead':<24}{HEADINGS}",
        ]
        for label, (name, style, coverage) in ROWS.items():
            ours, last, covered = scores[name], scores[f"last_{name}"], scores.get(coverage)
            if ours is not None:
                ratio, inside = (
                    f"{ours / last:.2f}" if last else "",
                    "" if covered is None else f"{covered:.1f}%",
                )
                lines.append(f"{label:<24}{ours:>10{style}}{last:>14{style}}{ratio:>7}{inside:>17}".rstrip())
    return "\n".join([*lines, "", *cautions(summary, found)]).rstrip()

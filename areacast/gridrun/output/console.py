"""What a run shows: a progress bar on a terminal, plain lines in a log, and a closing table."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from areacast.gridrun.output.summary import cautions
from areacast.parallel.launcher import TERMINAL_VARIABLE
from cases.tabular.names import counted

LINE_EVERY_S = 30.0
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


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


@contextmanager
def progress(done: int, steps: int, quiet: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the number of steps done."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty() or os.environ.get(TERMINAL_VARIABLE):
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True, force_terminal=True), transient=True) as bar:
            task = bar.add_task("Forecasting", total=steps, completed=done)
            yield lambda done: bar.update(task, completed=done)
    else:
        began = said_at = time.monotonic()
        said = done

        def line(done: int) -> None:
            nonlocal said, said_at
            if 10 * done // steps > 10 * said // steps or time.monotonic() - said_at > LINE_EVERY_S:
                said, said_at = done, time.monotonic()
                say(f"{done:,} of {steps:,} steps ({done / steps:.0%}) after {said_at - began:.1f} s")

        yield line


def closing_table(summary: Mapping[str, Any]) -> str:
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
    return "\n".join([*lines, "", *cautions(summary)]).rstrip()

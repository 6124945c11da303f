"""`areacast.report`."""

import os
from pathlib import Path

from areacast.reporting.kinds import kind_of
from areacast.reporting.page import write_page
from areacast.results import open_run


def report(path: str | os.PathLike[str], *, figures: bool = False) -> Path:
    """Write report.html in the folder of a grid run, a load forecast or a benchmark, and return its path.

    Args:
        figures: also write each chart to the folder's `figures`, as PNG and PDF.
    """
    run = open_run(path)
    document = kind_of(run.path, run.summary).document(run.path, run.summary)
    page = run.path / "report.html"
    write_page(document, page)
    if figures:
        from areacast.reporting.figures import write_figures

        write_figures(document, run.path / "figures")
    return page

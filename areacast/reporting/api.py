"""`areacast.report`."""

import html
import os
from pathlib import Path

from areacast.results import open_run


def report(path: str | os.PathLike[str], *, figures: bool = False) -> Path:
    """Write report.html in a result folder, and return its path."""
    run = open_run(path)
    page = run.path / "report.html"
    page.write_text(f'<!doctype html><meta charset="utf-8"><pre>{html.escape(str(run))}</pre>', "utf-8")
    return page

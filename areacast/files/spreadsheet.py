"""CSV files in which users' text stays text when a spreadsheet opens them."""

from pathlib import Path

import pandas as pd

from areacast.files.atomic import publishing


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    ):
        return f"'{cell}"
    return cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write the columns, without the index. The file appears whole or not at all."""
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(include=["object", "string", "category"]):
        safe[name] = safe[name].map(as_text)
    with publishing(path) as draft:
        safe.to_csv(draft, index=False)

"""Finds the charts and tables of a folder's report, as DataFrames."""

import pandas as pd

import areacast
from areacast.reporting.content import ReportTable
from areacast.reporting.kinds import kind_of


def document(folder):
    summary = areacast.open_run(folder).summary
    return kind_of(folder, summary).document(folder, summary)


def chart(document, name, horizon=None, key=None):
    (found,) = [each for each in document.pictures() if (each.name, each.horizon) == (name, horizon)]
    found = found.pick(key) if key else found
    return pd.DataFrame(
        {trace.label: trace.values for trace in found.traces if trace.style != "limit"}, found.x
    )


def table(document, title, horizon=None):
    blocks = [
        block for section in document.sections for block in section.blocks if isinstance(block, ReportTable)
    ]
    (found,) = [block for block in blocks if (block.title, block.horizon) == (title, horizon)]
    return pd.DataFrame(found.columns)

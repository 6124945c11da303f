"""Writes a report as one self-contained HTML file. The scripts in assets/ draw its charts and map."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from areacast.files.atomic import publishing
from areacast.reporting.content import (
    PALETTE,
    VIRIDIS,
    Chooser,
    Document,
    ReportBlock,
    ReportSection,
    ReportTable,
    Tile,
    Tiles,
)
from areacast.reporting.packing import as_json

SCRIPTS = ("unpack.js", "elements.js", "axes.js", "events.js", "chart.js", "map.js", "page.js")
MOST_ROWS_WITHOUT_SCROLLING = 24
LONGEST_UNBROKEN_CELL = 32
NUMERIC = re.compile(r"-?|[-+]?[\d,.]+(e[-+]\d+)?[%×]?( ± [\d,.]+)?")


def write_page(document: Document, path: Path) -> None:
    pictures = list(document.pictures())
    picture_index = {id(picture): place for place, picture in enumerate(pictures)}
    content = {"pictures": pictures, "choosers": document.choosers, "palette": PALETTE, "ramp": VIRIDIS}
    horizons = document.horizons if len(document.horizons) > 1 else {}
    page = Template(_asset("page.html")).substitute(
        kind=escape(document.kind),
        title=escape(document.title),
        facts=_tagged("li", document.facts),
        cautions=_tagged("li", document.cautions),
        links="".join(f'<a href="#{_anchor(each)}">{escape(each.title)}</a>' for each in document.sections),
        horizons="".join(
            f'<button value="{key}">{escape(words)}</button>' for key, words in horizons.items()
        ),
        sections="\n".join(_section(section, picture_index) for section in document.sections),
        content=as_json(content),
        style=_asset("page.css"),
        script="\n".join(map(_asset, SCRIPTS)),
    )
    with publishing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return (files("areacast.reporting") / "assets" / name).read_text(encoding="utf-8")


def _tagged(tag: str, texts: Iterable[str]) -> str:
    """Escape each text that is not empty, and wrap it in this HTML tag."""
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts if text)


def _anchor(section: ReportSection) -> str:
    return re.sub(r"\W+", "-", section.title.lower())


def _section(section: ReportSection, picture_index: dict[int, int]) -> str:
    heading = _tagged("h2", [section.title]) + _tagged("p", [section.introduction])
    chooser = _chooser(section.chooser) if section.chooser else ""
    blocks = "".join(_block(block, picture_index) for block in section.blocks if block.on_page)
    return (
        f'<section id="{_anchor(section)}"><header><div>{heading}</div>{chooser}</header>'
        f'<div class="blocks">{blocks}</div></section>'
    )


def _chooser(chooser: Chooser) -> str:
    return f'<label>{escape(chooser.label)} <select name="{chooser.name}"></select></label>'


def _block(block: ReportBlock, picture_index: dict[int, int]) -> str:
    attributes = f'class="{type(block).__name__.lower().removeprefix("report")}{" wide" * block.wide}"'
    if block.horizon is not None:
        attributes += f' data-horizon="{block.horizon}"'
    if isinstance(block, Tiles):
        return f"<div {attributes}>{''.join(map(_tile, block.tiles))}</div>"
    if isinstance(block, ReportTable):
        return f"<figure {attributes}>{_table(block)}</figure>"
    return f'<figure {attributes} data-picture="{picture_index[id(block)]}"></figure>'


def _tile(tile: Tile) -> str:
    longest = max((bar.size for bar in tile.bars), default=0) or 1
    bars = "".join(
        _tagged("span", [bar.name])
        + f'<i style="width:{bar.size / longest:.1%}"></i>'
        + _tagged("b", [bar.text])
        for bar in tile.bars
    )
    words = _tagged("h3", [tile.label]) + _tagged("strong", [tile.value]) + _tagged("p", [tile.remark])
    return f'<div>{words}<div class="bars">{bars}</div></div>'


def _column_class(cells: Sequence[str]) -> str:
    """Names and times stay on one line, however narrow the screen. Sentences may wrap."""
    if all(map(NUMERIC.fullmatch, cells)):
        return "number"
    return "name" if max(map(len, cells)) <= LONGEST_UNBROKEN_CELL else "text"


def _table(table: ReportTable) -> str:
    aligned = [f' class="{_column_class(cells)}"' for cells in table.columns.values()]
    head = "".join(
        f"<th{alignment}>{escape(name)}</th>" for alignment, name in zip(aligned, table.columns, strict=True)
    )
    rows = []
    for index, row in enumerate(zip(*table.columns.values(), strict=True)):
        cells = [escape(cell) for cell in row]
        if table.links and (key := table.links[index]) is not None:
            cells[0] = f'<button data-key="{escape(key)}">{cells[0]}</button>'
        rows.append(
            "".join(f"<td{alignment}>{cell}</td>" for alignment, cell in zip(aligned, cells, strict=True))
        )
    classes = "scroll long" if len(rows) > MOST_ROWS_WITHOUT_SCROLLING else "scroll"
    return (
        f"<figcaption><div>{_tagged('h3', [table.title])}{_tagged('p', [table.note])}</div></figcaption>"
        f'<div class="{classes}"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table></div>"
    )

"""A document as one HTML file that needs nothing beside it. Text is set here, and pictures by the scripts."""

import re
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from areacast.files.atomic import publishing
from areacast.reporting.content import PALETTE, VIRIDIS, Block, Chooser, Document, Section, Table, Tile, Tiles
from areacast.reporting.packing import as_json

SCRIPTS = ("unpack.js", "elements.js", "axes.js", "chart.js", "map.js", "page.js")
LONG_TABLE = 24  # rows, beyond which it scrolls
NUMERIC = re.compile(r"-?|[-+]?[\d,.]+(e[-+]\d+)?[%×]?( ± [\d,.]+)?")


def write_page(document: Document, path: Path) -> None:
    pictures = list(document.pictures())
    places = {id(picture): place for place, picture in enumerate(pictures)}
    content = {"pictures": pictures, "choosers": document.choosers, "palette": PALETTE, "ramp": VIRIDIS}
    horizons = document.horizons if len(document.horizons) > 1 else {}
    page = Template(_asset("page.html")).substitute(
        kind=escape(document.kind),
        title=escape(document.title),
        facts=_each("li", document.facts),
        cautions=_each("p", document.cautions),
        links="".join(f'<a href="#{_anchor(each)}">{escape(each.title)}</a>' for each in document.sections),
        horizons="".join(
            f'<button value="{key}">{escape(words)}</button>' for key, words in horizons.items()
        ),
        sections="\n".join(_section(section, places) for section in document.sections),
        content=as_json(content),
        style=_asset("page.css"),
        script="\n".join(map(_asset, SCRIPTS)),
    )
    with publishing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return (files("areacast.reporting") / "assets" / name).read_text(encoding="utf-8")


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts if text)


def _anchor(section: Section) -> str:
    return re.sub(r"\W+", "-", section.title.lower())


def _section(section: Section, places: dict[int, int]) -> str:
    return (
        f'<section id="{_anchor(section)}"><header><div>{_each("h2", [section.title])}'
        f"{_each('p', [section.lead])}</div>{_chooser(section.chooser) if section.chooser else ''}</header>"
        f'<div class="blocks">{"".join(_block(block, places) for block in section.blocks)}</div></section>'
    )


def _chooser(chooser: Chooser) -> str:
    return f'<label>{escape(chooser.label)} <select name="{chooser.name}"></select></label>'


def _block(block: Block, places: dict[int, int]) -> str:
    attributes = f'class="{type(block).__name__.lower()}{" wide" * block.wide}"'
    if block.horizon is not None:
        attributes += f' data-horizon="{block.horizon}"'
    if isinstance(block, Tiles):
        return f"<div {attributes}>{''.join(map(_tile, block.tiles))}</div>"
    if isinstance(block, Table):
        return f"<figure {attributes}>{_table(block)}</figure>"
    return f'<figure {attributes} data-picture="{places[id(block)]}"></figure>'


def _tile(tile: Tile) -> str:
    longest = max((size for _, size, _ in tile.bars), default=0) or 1
    bars = "".join(
        f'{_each("span", [name])}<i style="width:{size / longest:.1%}"></i>{_each("b", [words])}'
        for name, size, words in tile.bars
    )
    words = _each("h3", [tile.label]) + _each("strong", [tile.value]) + _each("p", [tile.remark])
    return f'<div>{words}<div class="bars">{bars}</div></div>'


def _table(table: Table) -> str:
    aligned = [' class="number"' * all(map(NUMERIC.fullmatch, cells)) for cells in table.columns.values()]
    head = "".join(f"<th{how}>{escape(name)}</th>" for how, name in zip(aligned, table.columns, strict=True))
    rows = []
    for index, row in enumerate(zip(*table.columns.values(), strict=True)):
        cells = [escape(cell) for cell in row]
        if table.links and (key := table.links[index]) is not None:
            cells[0] = f'<button data-key="{escape(key)}">{cells[0]}</button>'
        rows.append("".join(f"<td{how}>{cell}</td>" for how, cell in zip(aligned, cells, strict=True)))
    return (
        f"<figcaption><div>{_each('h3', [table.title])}{_each('p', [table.note])}</div></figcaption>"
        f'<div class="scroll{" long" * (len(rows) > LONG_TABLE)}"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table></div>"
    )

"""The command line of a script that makes several tables from the folder of data."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Part = TypeVar("Part", bound=Callable[..., None])


def folder_and_parts(description: str | None, *parts: Part) -> tuple[Path, list[Part]]:
    """`--only` chooses among the functions by their names."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    given = parser.parse_args()
    return given.folder, [by_name[name] for name in given.only]

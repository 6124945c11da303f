"""Find the right reader for whatever names a case."""

import codecs
import difflib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cases import bundled
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.matpower.files import tables_from_mat, tables_from_script
from cases.grids.matpower.tables import grid_from_tables
from cases.grids.powsybl.case import grid_from_powsybl_file
from cases.grids.powsybl.files import SUFFIXES as POWSYBL_SUFFIXES
from cases.grids.psse.case import grid_from_psse, is_psse
from cases.grids.size_limits import MAX_BYTES, check_limit

Case = str | os.PathLike[str] | Grid | Mapping[str, Any]

FORMATS = (
    "MATPOWER .m and .mat, pandapower .json and .xlsx, PSS/E .raw and .rawx, CGMES .zip, UCTE .uct and .xiidm"
)
REFUSED_SUFFIXES = {
    ".py": "Areacast runs no code from files; in Python, pass the case's dict to areacast.load_case",
    ".xls": "save the workbook as .xlsx",
    ".sav": "this is PSS/E's binary format; save the case as a RAW file",
    **dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle can run code; save the network with to_json"),
}


def load_case(case: Case) -> Grid:
    """Read a grid. Its `notes` say what was dropped or assumed.

    Args:
        case: "case14", "case118" or "case300"; the name of another network in `pandapower.networks`; a
            MATPOWER `.m` or `.mat` file; a pandapower `.json` or `.xlsx` file; a PSS/E `.raw` or `.rawx`
            file; a CGMES `.zip`, UCTE `.uct` or `.xiidm` file, which need the extra `powsybl`; a pandapower
            network; a PYPOWER dict; or a `Grid`, which is returned as it is.
    """
    if isinstance(case, Grid):
        return case
    if isinstance(case, Mapping):
        return _from_memory(case)
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"a case is a name, a path, a pandapower network or a PYPOWER dict, not a {type(case).__name__}"
        )
    name = os.fspath(case)
    if name in bundled.CASES:
        return grid_from_tables(bundled.case_tables(name), name)
    if re.fullmatch(r"[\w -]*", name) and not os.path.isfile(name):  # noqa: PTH113, as Path raises on long names
        return _from_name(name)
    with _naming_source(name):
        return _from_file(Path(name))


@contextmanager
def _naming_source(source: str) -> Iterator[None]:
    """Put the name of the source before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _from_memory(case: Mapping[str, Any]) -> Grid:
    if "ext_grid" not in case:
        with _naming_source("the PYPOWER case"):
            return grid_from_tables(case, "case")
    from cases.grids.pandapower.net import grid_from_net

    with _naming_source("the pandapower network"):
        return grid_from_net(case, str(case.get("name") or "network"))


def _from_name(name: str) -> Grid:
    from cases.grids.pandapower.net import grid_from_net, named_net, network_makers

    known = list(dict.fromkeys([*bundled.CASES, *network_makers()]))
    if name not in known:
        close = _similar_names(name, known)
        suggestion = f"Did you mean {' or '.join(close)}? " if close else ""
        raise InputError(
            f"there is no case or file called {name!r}. {suggestion}"
            f"Give {', '.join(bundled.CASES)}, a network name from pandapower, or a file ({FORMATS})"
        )
    with _naming_source(name):
        return grid_from_net(named_net(name), name)


def _similar_names(name: str, known: list[str]) -> list[str]:
    """Return the known names that the user may have meant, such as case118 for IEEE118."""
    wanted = re.sub(r"^(ieee|case)?[_ -]?(?=\d)", "case", name.lower())
    if wanted in known:
        return [wanted]
    containing = [
        other for other in known if wanted and wanted in other.replace("create_cigre_network", "cigre")
    ]
    return containing[:3] or difflib.get_close_matches(wanted, known, cutoff=0.7)


def _from_file(path: Path) -> Grid:
    content = _content(path)
    suffix = path.suffix.lower()
    if suffix in REFUSED_SUFFIXES:
        raise InputError(f"{suffix} files are not read: {REFUSED_SUFFIXES[suffix]}")
    if suffix == ".mat" or content.startswith(b"MATLAB 5.0 MAT"):
        return grid_from_tables(tables_from_mat(content), path.stem)
    if suffix in POWSYBL_SUFFIXES:
        return grid_from_powsybl_file(content, path)
    is_workbook = suffix in (".xlsx", ".xlsm")
    text = "" if is_workbook else _decoded(content)
    if is_psse(text, suffix):
        return grid_from_psse(text, path.stem)
    if not (is_workbook or suffix == ".json" or text.lstrip().startswith("{")):
        if suffix != ".m" and not re.search(r"\bbaseMVA\s*=", text):
            raise InputError(f"this is no grid file that Areacast knows; it reads {FORMATS}")
        return grid_from_tables(tables_from_script(text), path.stem)

    from cases.grids.pandapower.files import tables_from_excel, tables_from_json

    tables = tables_from_excel(content) if is_workbook else tables_from_json(text)

    from cases.grids.pandapower.net import grid_from_net, net_from_tables

    return grid_from_net(net_from_tables(tables), path.stem)


def _content(path: Path) -> bytes:
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:  # noqa: PTH111, as Path raises on "~name"
            check_limit(os.fstat(file.fileno()).st_size, MAX_BYTES, "bytes")
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        hint = f"; for the bundled case, write {path.stem}" if path.stem in bundled.CASES else ""
        raise InputError(f"cannot read this file ({error.strerror}){hint}") from None
    check_limit(len(content), MAX_BYTES, "bytes")
    if not content.strip():
        raise InputError("the file is empty")
    return content


def _decoded(content: bytes) -> str:
    """Decode a text file. Numbers and keywords are ASCII, so the code page of the rest does not matter."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return content.decode(encoding, errors="replace").rstrip("\x1a")

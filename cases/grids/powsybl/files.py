"""Check a grid file, and hand a copy of it to pypowsybl, so that it can reach nothing else."""

import io
import logging
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, NoReturn
from xml.parsers import expat

from cases.errors import InputError
from cases.grids.assembly import listing
from cases.grids.size_limits import MAX_BYTES, check_limit

XML_SUFFIXES, UCTE_SUFFIXES = (".xml", ".xiidm", ".iidm"), (".uct", ".ucte")
SUFFIXES = (".zip", *XML_SUFFIXES, *UCTE_SUFFIXES)
CGMES, XIIDM, UCTE = "CGMES", "XIIDM", "UCTE"
XML_ROOTS = {"RDF": CGMES, "network": XIIDM}
MAX_MEMBERS = 1000
# CGMES models are exchanged as an archive of archives, each with one profile.
MAX_NESTING = 2


class _GridFile(NamedTuple):
    name: str
    format: str | None
    content: bytes


def load_network(content: bytes, path: Path) -> Any:
    """Return the pypowsybl network of a file with one of `SUFFIXES`."""
    if path.suffix.lower() == ".zip":
        files = [_identified(name, member) for name, member in _Unpacker().members(content, MAX_NESTING)]
    else:
        files = [_identified(path.name, content)]
    files = [file for file in files if file.format]
    if not files:
        raise InputError("it holds no CGMES, UCTE or XIIDM model; a grid of another format must be unpacked")
    if len(files) > 1 and any(file.format != CGMES for file in files):
        raise InputError(
            f"it holds several grids: {listing(file.name for file in files)}; unpack one of them"
        )
    _check_profiles({file.content for file in files})
    pypowsybl = _pypowsybl(files[0])
    with tempfile.TemporaryDirectory() as folder:
        try:
            return pypowsybl.network.load(_write_copy(files, Path(folder)))
        except pypowsybl.PyPowsyblError as error:
            cause = " ".join(str(error).replace(folder, "").split())[:400]
            hint = "; give one zip with the EQ, TP, SSH and boundary files" * (files[0].format == CGMES)
            raise InputError(f"pypowsybl cannot read it as {files[0].format} ({cause}){hint}") from None


def _check_profiles(contents: set[bytes]) -> None:
    """Without its SSH file, pypowsybl would take an operator's whole grid as switched off."""
    equipment, operating_points = (
        sum(bool(re.search(rb"Model\.profile>[^<]{0,100}/(%b)" % profile, content)) for content in contents)
        for profile in (b"EquipmentCore|CoreEquipment", b"SteadyStateHypothesis")
    )
    if operating_points < equipment:
        raise InputError(
            f"it has {equipment} EQ and {operating_points} SSH files; a CGMES model needs an SSH file for "
            "each EQ file, in one zip with its TP and boundary files"
        )


def _pypowsybl(file: _GridFile) -> Any:
    # Without a handler, the import warns of features that are not needed here.
    if not (logger := logging.getLogger("powsybl")).handlers:
        logger.addHandler(logging.NullHandler())
    try:
        import pypowsybl
    except ImportError:
        raise InputError(
            f"reading {file.format} needs pypowsybl; install Areacast's extra powsybl, as with "
            "pip install '.[powsybl]'"
        ) from None
    return pypowsybl


def _write_copy(files: list[_GridFile], folder: Path) -> Path:
    """pypowsybl also reads the files beside the one that it is given, so the copy lies in an empty folder."""
    if files[0].format != CGMES:
        path = folder / ("grid.uct" if files[0].format == UCTE else "grid.xiidm")
        path.write_bytes(files[0].content)
        return path
    # Archives of several operators each repeat the boundary files.
    names = {
        file.content: re.sub(r"[^\w-]", "_", PurePosixPath(file.name).stem, flags=re.ASCII) for file in files
    }
    with zipfile.ZipFile(folder / "grid.zip", "w") as archive:
        for number, (content, name) in enumerate(names.items()):
            archive.writestr(f"{number}_{name[-150:]}.xml", content)
    return folder / "grid.zip"


class _Unpacker:
    """Counts what it unpacks against the limits."""

    def __init__(self) -> None:
        self._bytes = self._members = 0

    def members(self, content: bytes, nesting: int) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each member that has one of `SUFFIXES`."""
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                for info in archive.infolist():
                    name = PurePosixPath(info.filename)
                    # macOS adds a file of attributes for each member, under a name that starts with a dot.
                    if name.suffix.lower() not in SUFFIXES or name.name.startswith(".") or info.is_dir():
                        continue
                    member = self._read(archive, info)
                    if name.suffix.lower() != ".zip":
                        yield name.name, member
                    elif nesting:
                        yield from self.members(member, nesting - 1)
                    else:
                        raise InputError(f"its archives are nested too deeply at {name.name}")
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError) as error:
            raise InputError(f"this is no readable zip archive ({error})") from None

    def _read(self, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
        self._bytes, self._members = self._bytes + info.file_size, self._members + 1
        check_limit(self._bytes, MAX_BYTES, "bytes when unpacked")
        check_limit(self._members, MAX_MEMBERS, "grid files")
        # Python cannot bound the output of the other methods while it unpacks.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{info.filename} is compressed by an unusual method; zip it again with Deflate")
        with archive.open(info) as member:
            return member.read(info.file_size + 1)


def _identified(name: str, content: bytes) -> _GridFile:
    if name.lower().endswith(UCTE_SUFFIXES):
        return _GridFile(name, UCTE, content.removeprefix(b"\xef\xbb\xbf"))
    return _GridFile(name, XML_ROOTS.get(_checked_root(name, content)), content)


def _checked_root(name: str, content: bytes) -> str:
    """Return the root's name, after checking that the XML is whole and refers to nothing outside itself."""
    parser, roots = expat.ParserCreate(namespace_separator=" "), list[str]()

    def refuse(what: str) -> NoReturn:
        raise InputError(
            f"line {parser.CurrentLineNumber} of {name} has {what}, which could refer to other files or the "
            "network; grid files need none, so remove it"
        )

    def note_root(element: str, _: object) -> None:
        roots.append(element.split()[-1])
        parser.StartElementHandler = None

    def check_namespace(_: object, namespace: str | None) -> None:
        if namespace and namespace.endswith("/XInclude"):
            refuse("an XInclude")

    parser.StartDoctypeDeclHandler = lambda *_: refuse("a DOCTYPE")
    parser.StartNamespaceDeclHandler = check_namespace
    parser.StartElementHandler = note_root
    try:
        parser.Parse(content, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{name} is no well-formed XML ({error})") from None
    return roots[0]

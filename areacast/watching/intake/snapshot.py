"""The content of a file at one moment, which may be while another program still writes it."""

import codecs
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from areacast.files.atomic import reporting_write_errors
from cases.errors import InputError, RunError
from cases.tabular import limits

# Parquet, zip and xlsx, xls, gzip, bzip2 and xz. If one of these is cut short, it cannot be read at all.
BINARY_STARTS = (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")


class FileSnapshot(NamedTuple):
    path: Path
    content: bytes

    @classmethod
    def of(cls, path: Path) -> Self:
        try:
            limits.check_size(path.name, path.stat().st_size, limits.BYTES, "bytes")
            return cls(path, path.read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {path.name}: {error.strerror}") from None

    @property
    def has_open_line(self) -> bool:
        """Whether it is text whose last line has no end, so that its last number may lack digits."""
        if self.content.startswith(BINARY_STARTS):
            return False
        return bool(self.content[self._last_line :].strip(b"\0\x1a \t"))

    def without_last_line(self) -> "FileSnapshot":
        end = self._last_line
        if self.content.startswith(codecs.BOM_UTF16_LE):
            end += end % 2
        return self._replace(content=self.content[:end])

    @contextmanager
    def as_file(self, notes: list[str]) -> Iterator[Path]:
        """A copy for the readers."""
        with tempfile.TemporaryDirectory(prefix="areacast-") as folder:
            copy = Path(folder, self.path.name)
            with reporting_write_errors(copy, RunError, ""):
                copy.write_bytes(self.content)
            with self.naming(copy, notes):
                yield copy

    @contextmanager
    def naming(self, copy: Path, notes: list[str]) -> Iterator[None]:
        """Make the errors and notes of a reader name the user's file, and not its copy."""
        try:
            yield
        except InputError as error:
            raise InputError(str(error).replace(str(copy), copy.name)) from None
        except Exception as error:
            # The file stays in the inbox, so a failure that ended the watch would end it at every start.
            raise InputError(f"the reader failed with {type(error).__name__}: {error}") from None
        notes[:] = [note.replace(str(copy), copy.name) for note in notes]

    @property
    def _last_line(self) -> int:
        return max(self.content.rfind(b"\n"), self.content.rfind(b"\r")) + 1

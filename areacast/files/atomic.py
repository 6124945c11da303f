"""Write files so that they appear complete or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cases.errors import InputError


@contextmanager
def publishing(
    path: Path, failure: type[Exception] = InputError, *, sync: bool = False, advice: str = ""
) -> Iterator[Path]:
    """Yield the path of a draft to write. If the block succeeds, the draft replaces `path`.

    Args:
        failure, advice: how a failed write is reported; see `reporting_write_errors`.
        sync: flush the draft to the disk before it is renamed, so that a power cut cannot leave it empty.
    """
    draft = draft_of(path)
    with reporting_write_errors(path, failure, advice):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            if sync:
                sync_to_disk(draft)
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def draft_of(path: Path) -> Path:
    """A name for this process's draft of a file.

    It begins with a dot, so readers of a Parquet folder ignore it, and ends with the file's name, so writers
    that go by the suffix choose the right format.
    """
    return path.with_name(f".{os.getpid()}.{path.name}")


def stale_drafts(folder: Path, pattern: str) -> list[Path]:
    """Return the drafts that killed processes left in `folder`, for files whose names match the glob."""
    return sorted(folder.glob(f".[0-9]*.{pattern}"))


@contextmanager
def reporting_write_errors(path: Path, failure: type[Exception], advice: str = "") -> Iterator[None]:
    """Raise an `OSError` of the block as `failure`, with the path, the cause and then the advice."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {path}: {error.strerror or error}"
        raise failure(f"{message}. {advice}" if advice else message) from None


def sync_to_disk(path: Path) -> None:
    """Wait until a file, or a folder's list of files, has reached the disk."""
    is_windows = os.name == "nt"
    if is_windows and path.is_dir():
        return  # Windows cannot open a folder, and flushes only files that are open for writing.
    sync_descriptor(os.open(path, os.O_RDWR if is_windows else os.O_RDONLY))


def sync_descriptor(descriptor: int) -> None:
    """Wait until an open file has reached the disk, and close it."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot sync a folder.
            raise
    finally:
        os.close(descriptor)

"""Joining the other ranks of a job, and ending them all when one fails."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from areacast.parallel.launcher import current_launch
from areacast.parallel.transport import Transport
from cases.errors import InputError, RunError


@contextmanager
def job() -> Iterator[Transport]:
    """The transport for this process: MPI under a launcher, otherwise no MPI library is touched.

    Check input inside `Transport.scatter` or `broadcast`, so that every rank leaves with the InputError.
    Any other exception names its rank and aborts the whole job.
    """
    launch = current_launch()
    if launch.tasks == 1:
        yield Transport()
        return
    from areacast.parallel.mpi import MpiTransport, library_version

    transport = MpiTransport()
    if transport.size != launch.tasks:
        raise InputError(
            f"the launcher ({launch.launcher}) started {launch.tasks} tasks, but the MPI library "
            f"({library_version()}) sees {transport.size}; they come from different MPIs. "
            "Run `areacast doctor`"
        )
    try:
        yield transport
        transport.close()
    except BaseException as error:
        if error is transport.refusal:
            transport.close()
            raise
        expected = isinstance(error, InputError | RunError | KeyboardInterrupt)
        if not expected:
            traceback.print_exc()
        cause = str(error) if expected else f"{type(error).__name__}: {error}"
        print(
            f"areacast: rank {transport.rank} ends the job: {cause or 'interrupted'}",
            file=sys.stderr,
            flush=True,
        )
        transport.abort(2 if isinstance(error, InputError) else 1)

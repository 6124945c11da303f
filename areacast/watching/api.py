"""`areacast.watch`."""

from collections.abc import Sequence
from contextlib import closing
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from areacast.gridrun.api import FilePath, call_on_all_ranks, given_settings, one_thread, taking_part
from areacast.gridrun.execution.signals import Signals
from areacast.watching.request import WatchRequest
from cases.errors import InputError, Stopped

if TYPE_CHECKING:
    from areacast.results import Run


def watch(
    case: Any = None,
    *,
    inbox: FilePath,
    out: FilePath,
    pmu: str | Sequence[str] = (),
    once: bool = False,
    wait: float = 30.0,
    config: FilePath | None = None,
    ranks: int | None = None,
    quiet: bool = False,
    **settings: Any,
) -> "Run | None":
    """Forecast from the measurement files that appear in `inbox`, and keep the results in `out` up to date.

    It returns on SIGTERM or Ctrl-C. Called again with the same `out`, it carries on, even after a kill.
    The result is None on other ranks than 0, and if there has been no scan yet.

    Args:
        pmu: addresses of PMUs, as HOST:PORT/IDCODE. They need the setting `tags`.
        once: take the files that are there as complete, and return.
        wait: for how many seconds a scan waits for readings that are missing.
        quiet: log only what is wrong with the input.
        case, config, ranks, settings: as for `run`. `measurements` names files of history besides the inbox.

    Raises:
        InputError: for faults of the arguments. A fault of a measurement file is only logged.
        RunError: on a full disk, for example.
        Stopped: if `once` was cut short by SIGTERM or Ctrl-C.
    """
    if not (isinstance(wait, Real) and 0 <= wait < 1e9):
        raise InputError(f"--wait must be a number of seconds, not {wait!r}")
    if once and pmu:
        raise InputError("--once takes the files that are there, and cannot go with --pmu")
    settings.pop("resume", None)
    request = WatchRequest(
        given=given_settings(case, settings),
        config=Path(config).expanduser() if config else None,
        inbox=Path(inbox).expanduser(),
        out=Path(out).expanduser(),
        pmus=(pmu,) if isinstance(pmu, str) else tuple(dict.fromkeys(pmu)),
        once=once,
        wait_s=float(wait),
        quiet=quiet,
    )
    if not call_on_all_ranks(ranks, take_part, request, quiet=quiet):
        return None
    from areacast.gridrun.storage.folder import SUMMARY
    from areacast.results import open_run

    return open_run(request.out) if (request.out / SUMMARY).exists() else None


def take_part(request: WatchRequest) -> None:
    """Do this process's part of a watch."""
    signals = Signals()
    with taking_part(signals, request.given.get("timeout"), request.quiet) as transport:
        if transport is None:
            return
        from areacast.watching.root import WatchProcess

        with closing(WatchProcess(transport, request, signals)) as root, one_thread():
            transport.scatter(root.open)
            finished = root.run()
    if request.once and not finished:
        raise Stopped(f"stopped on request; the same command carries on in {request.out}")
    settings = root.opened.settings
    if root.start and root.folder.has_run and (settings.report or settings.figures):
        import areacast

        areacast.report(request.out, figures=settings.figures)

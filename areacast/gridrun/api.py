"""`areacast.run`."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from areacast.gridrun.execution.rehearsal import compiling_ahead
from areacast.gridrun.execution.signals import Signals
from areacast.parallel.compiling import announce_first_use, showing_compilation
from areacast.parallel.importing import importing
from areacast.parallel.job import START_PATIENCE_S, job
from areacast.parallel.launcher import THREAD_VARIABLES, current_launch
from areacast.parallel.shared_cores import taking_turns
from areacast.parallel.spawn import call_on_ranks
from areacast.parallel.status import telling_of
from areas.numerics.threads import at_lower_priority
from cases.errors import InputError, Stopped

if TYPE_CHECKING:
    from areacast.parallel.messages.transport import Transport
    from areacast.results import Run

FilePath = str | os.PathLike[str]
SHORTEST_START_S = 60.0


def run(
    case: Any = None,
    *,
    out: FilePath,
    config: FilePath | None = None,
    ranks: int | None = None,
    resume: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> "Run | None":
    """Forecast every bus of a grid, and write the results to the folder `out`.

    Under an MPI launcher every rank makes this call. Rank 0's arguments count, and it alone gets the result.

    Args:
        case: whatever `load_case` takes. It may be left to the config file, or to the run being resumed.
        config: a TOML file of settings.
        ranks: start this many MPI ranks. By default the run stays in this process, or in this MPI job.
        resume: continue the run in `out` from its last checkpoint, or begin if there is none.
        quiet: show no progress.
        settings: the keys of docs/commands.md, such as `areas=8`, `horizons=[1, 24]`, `loads="loads.csv"`,
            `experts=["elm", Ridge()]` or `world={"missing": 0.05}`. They take precedence over the file.

    Raises:
        InputError: before anything is written.
        RunError: on a full disk, for example.
        Stopped: after the checkpoint that SIGTERM or Ctrl-C asked for.
    """
    if not _start(
        take_part, case, out=out, config=config, ranks=ranks, resume=resume, quiet=quiet, **settings
    ):
        return None
    from areacast.results import open_run

    return open_run(out)


def run_and_print(**arguments: Any) -> None:
    """`run` for the command line. Rank 0 prints the scores, which spares this process the slow imports."""
    _start(_take_part_and_print, arguments.pop("case", None), **arguments)


def _start(
    part: Callable[..., None],
    case: Any,
    /,
    *,
    out: FilePath,
    config: FilePath | None = None,
    ranks: int | None = None,
    resume: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> bool:
    folder, config_file = Path(out).expanduser(), Path(config).expanduser() if config else None
    given = given_settings(case, settings)
    return call_on_all_ranks(ranks, part, given, folder, config_file, resume, quiet, quiet=quiet)


def given_settings(case: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a call, as a config file would have them."""
    given = {key: value for key, value in (settings | {"case": case}).items() if value is not None}
    if isinstance(given.get("world"), str):
        given["world"] = {"preset": given["world"]}
    return given


def call_on_all_ranks(ranks: int | None, function: Callable[..., None], *arguments: Any, quiet: bool) -> bool:
    """Start that many ranks, unless a launcher has done so. Returns whether this process gets the result."""
    launch = current_launch()
    if ranks is not None and not (isinstance(ranks, Integral) and ranks >= 1):
        raise InputError(f"--ranks must be a whole number of at least 1, not {ranks!r}")
    if launch.tasks > 1 and ranks not in (None, launch.tasks):
        raise InputError(f"--ranks is {ranks}, but the launcher started {launch.tasks}; leave --ranks out")
    announce_first_use("areas.estimation", quiet)
    if launch.tasks == 1 and ranks and ranks > 1:
        call_on_ranks(ranks, function, *arguments)
    else:
        function(*arguments)
    return launch.rank == 0


@contextmanager
def taking_part(signals: Signals, timeout: object, quiet: bool) -> Iterator["Transport | None"]:
    """Join the job. Rank 0 gets the transport. The others do what it scatters, and then get None."""
    patience_s = _start_patience_s(timeout)
    # The handlers are set twice, because MPICH takes SIGUSR1 for itself as it starts.
    with (
        signals.listening(),
        job(patience_s) as transport,
        signals.listening(),
        showing_compilation(quiet),
        compiling_ahead(transport.rank, transport.size),
        taking_turns(),
    ):
        if transport.rank > 0:
            transport.patience_s = patience_s
            _work_for_root(transport, signals)
        yield None if transport.rank > 0 else transport


def take_part(given: Mapping[str, Any], out: Path, config: Path | None, resume: bool, quiet: bool) -> None:
    """Do this process's part of a run."""
    signals = Signals()
    with taking_part(signals, given.get("timeout"), quiet) as transport:
        if transport is None:
            return
        with ExitStack() as stack:
            with telling_of(lambda: "reading the input and planning the areas", quiet):
                with importing():
                    from areacast.gridrun.execution.root import RootProcess

                root = RootProcess(transport, out, quiet)
                stack.enter_context(closing(root.folder))
                stack.enter_context(one_thread())
                transport.scatter(lambda: root.open(given, config, resume, signals))
            finished = root.run(signals)
    if not finished:
        raise Stopped(f"stopped on request; continue the run in {out} with --resume")
    settings = root.start.setup.settings
    if settings.report or settings.figures:
        import areacast

        with telling_of(lambda: "writing the report", quiet):
            areacast.report(out, figures=settings.figures)


def _take_part_and_print(given: Mapping[str, Any], out: Path, *others: Any) -> None:
    take_part(given, out, *others)
    if current_launch().rank == 0:
        import click

        from areacast.results import open_run

        report = out / "report.html"
        places = f"Results: {out}" + (f"\nReport:  {report}" if report.exists() else "")
        click.echo(f"{open_run(out)}\n\n{places}")


def _start_patience_s(timeout: object) -> float:
    """Until rank 0 has read the input, the others know no setting but those that they were given."""
    if isinstance(timeout, Real) and float(timeout) > 0:
        return min(max(float(timeout), SHORTEST_START_S), 1e9)
    return START_PATIENCE_S


def _work_for_root(transport: "Transport", signals: Signals) -> None:
    """Do what rank 0 assigns: a share of the run, or some Monte Carlo repeats."""
    # Rank 0 has more to import, and then the input to read, so on a shared core it goes first.
    with importing():
        at_lower_priority(_load_worker)
    assignment: Any = transport.scatter(list)
    with one_thread():
        assignment.run(transport, signals)


def _load_worker() -> None:
    import areacast.gridrun.execution.workers.rank_worker  # noqa: F401
    from areas.numerics.kernel import start_runtime

    start_runtime()


def one_thread() -> Any:
    """The matrices are small, and ranks do the work in parallel. A limit that the user has set is kept."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(None if any(name in os.environ for name in THREAD_VARIABLES) else 1)

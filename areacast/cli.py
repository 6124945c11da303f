"""The `areacast` command."""

import copy
import importlib
import os
import sys
from typing import Any, NoReturn

import click

from areacast.parallel.compiling import announce_first_use, showing_compilation
from areacast.parallel.handlers import ignore_checkpoint_requests
from areacast.parallel.importing import claim_process
from areacast.parallel.launcher import current_launch, limit_threads
from areacast.parallel.timeout import TIMEOUT_VARIABLE, parse_timeout
from cases.errors import InputError, RunError, Stopped

COMMANDS = (
    "run",
    "watch",
    "forecast",
    "plan",
    "powerflow",
    "inspect",
    "report",
    "compare",
    "bench",
    "doctor",
)
PARALLEL_COMMANDS = ("run", "watch", "forecast", "powerflow", "doctor")
# These commands get the option --timeout, with this default. `run` has a setting of that name.
TIMEOUTS_S = {"forecast": 600, "powerflow": 600, "bench": 600, "doctor": 60}
# Each of these commands needs the kernels of a package. The others that compile show it themselves.
FIRST_COMPILED = {
    "plan": "coordinator.planning.partition",
    "powerflow": "areas.powerflow",
    "bench": "areas.powerflow",
}


class LazyCommandGroup(click.Group):
    """Imports each command from its module in `areacast.commands` only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"areacast.commands.{cmd_name}").command
        if cmd_name in FIRST_COMPILED:
            command = _showing_compilation(command, FIRST_COMPILED[cmd_name])
        if cmd_name not in PARALLEL_COMMANDS and current_launch().stated_tasks != 1:
            command = _on_root_only(command)
        return _with_timeout(command, TIMEOUTS_S[cmd_name]) if cmd_name in TIMEOUTS_S else command


def _with_timeout(command: click.Command, default_s: int) -> click.Command:
    def export(_context: click.Context, _option: click.Parameter, text: str | None) -> None:
        if text is not None:
            os.environ[TIMEOUT_VARIABLE] = str(parse_timeout(text, "--timeout"))

    words = f"Give up on a silent rank. [default: {default_s}]"
    option = click.Option(["--timeout"], metavar="SECONDS", help=words, expose_value=False, callback=export)
    extended = copy.copy(command)
    extended.params = [*command.params, option]
    return extended


def _showing_compilation(command: click.Command, package: str) -> click.Command:
    def shown(**options: Any) -> Any:
        quiet = options.get("quiet", False)
        announce_first_use(package, quiet)
        with showing_compilation(quiet):
            return command.callback(**options) if command.callback else None

    showing = copy.copy(command)
    showing.callback = shown
    return showing


def _on_root_only(command: click.Command) -> click.Command:
    """Wrap a serial command, so that under a launcher only rank 0 runs it."""

    def on_rank_0(**options: Any) -> Any:
        from areacast.parallel.job import job

        with job() as transport:
            is_root = transport.rank == 0
        return command.callback(**options) if is_root and command.callback else None

    guarded = copy.copy(command)
    guarded.callback = on_rank_0
    return guarded


@click.group(
    cls=LazyCommandGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  areacast run case14 --hours 2016 --out results/case14",
)
@click.version_option(package_name="areacast")
def areacast() -> None:
    """Forecast the voltage and load at every bus of a power grid, one area on each MPI rank."""


def _refuse(message: str) -> NoReturn:
    """Print a message about bad input on rank 0, and exit with status 2.

    The other ranks exit with 0. If they failed first, the launcher could kill rank 0 before it has printed.
    """
    if current_launch().rank > 0:
        sys.exit(0)
    click.echo(message, err=True)
    sys.exit(2)


def main() -> None:
    ignore_checkpoint_requests()
    limit_threads()
    claim_process()
    try:
        sys.exit(areacast(prog_name="areacast", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        _refuse(error.format_message())
    except click.ClickException as error:
        _refuse(f"areacast: {error.format_message()}")
    except InputError as error:
        _refuse(f"areacast: {error}")
    except RunError as error:
        click.echo(f"areacast: {error}", err=True)
        sys.exit(os.EX_TEMPFAIL if isinstance(error, Stopped) else 1)
    except click.Abort:
        sys.exit(130)

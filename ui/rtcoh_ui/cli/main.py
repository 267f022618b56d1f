"""The command group, and the one place where errors become messages and exit codes."""

import gc
import io
import os
import sys
import threading
from typing import Any

import click

from rtcoh.basics.log import explain
from rtcoh.errors import InputError, RunError
from rtcoh.phrases import for_command_line
from rtcoh.version import __version__
from rtcoh_ui.cli.convert import convert
from rtcoh_ui.cli.devices import check, devices, stream
from rtcoh_ui.cli.export import export
from rtcoh_ui.cli.groups import compare, norms, pool
from rtcoh_ui.cli.monitor import demo, monitor, review
from rtcoh_ui.cli.protocols import protocols
from rtcoh_ui.cli.recordings import analyse, calibrate, info, simulate
from rtcoh_ui.cli.units import units

_FIRST_STEPS = """rtcoh measures how closely the brain and the muscles work together. Try one of these first:

  rtcoh demo                                Watch a simulated subject. It needs no hardware
  rtcoh info FILE                           See what a recording holds
  rtcoh analyse FILE --report report.html   Get its coherence, and a report
  rtcoh monitor                             Connect your amplifiers, and record

`rtcoh --help` lists all commands, and `rtcoh analyse --help` the options of one."""


class _UsageFailure(click.ClickException):
    """An error that the user can mend, which ends the command with exit code 2."""

    exit_code = 2


class _CommandGroup(click.Group):
    """The commands, with their errors turned into messages."""

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Return the command of this name, for which "analyze" stands for "analyse"."""
        return super().get_command(ctx, "analyse" if cmd_name == "analyze" else cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command, and turn any exception into one message and an exit code."""
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _UsageFailure(error.text.worded(for_command_line)) from None
        except MemoryError:
            raise _UsageFailure("Out of memory. Choose fewer pairs with --pair, or lower segments.window_s.") from None
        except RunError as error:
            raise click.ClickException(error.text.worded(for_command_line)) from None
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("RTCOH_DEBUG"):
                raise
            raise click.ClickException(explain(error).worded(for_command_line)) from None


@click.group(
    cls=_CommandGroup,
    invoke_without_command=True,
    commands=[
        demo,
        monitor,
        review,
        analyse,
        units,
        pool,
        compare,
        norms,
        calibrate,
        info,
        export,
        devices,
        check,
        stream,
        simulate,
        protocols,
        convert,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="rtcoh")
@click.pass_context
def cli(context: click.Context) -> None:
    """Corticomuscular and intermuscular coherence, live and from files. Start with `rtcoh demo`."""
    if context.invoked_subcommand is None:
        click.echo(_FIRST_STEPS)


def _report_thread_exception(fault: threading.ExceptHookArgs) -> None:
    """Log an exception that ended a thread, and tell the user of it."""
    if fault.exc_value is not None:
        click.echo(explain(fault.exc_value).worded(for_command_line), err=True)


def main() -> None:
    """Set the process up for speed and for Unicode output, and run the rtcoh command."""
    # The matrices are small, and idle BLAS threads would spin on the core that acquisition needs.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(20_000)  # collections at the usual 700 slow the imports by a tenth
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            # Windows would write a file or a pipe in a code page that lacks χ, and that rtcoh's protocols cannot have.
            redirected = not (output.isatty() or os.environ.get("PYTHONIOENCODING"))
            output.reconfigure(encoding="utf-8" if redirected else None, errors="replace")
    threading.excepthook = _report_thread_exception
    try:
        # On Windows, click would match channel globs against file names.
        cli(prog_name="rtcoh", windows_expand_args=False)
    finally:
        gc.freeze()  # Python's last collection would take a quarter of a second, and every file is closed

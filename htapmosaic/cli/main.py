"""The `htapmosaic` command: finds the sub-commands, and turns errors into exit statuses."""

from __future__ import annotations

import gc
import importlib
import logging
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from htapmosaic import CheckError, InputError, __version__, cli
from htapmosaic.cli.printing import printable, warn
from htapmosaic.core import remarks
from htapmosaic.core.errors import suggestion
from htapmosaic.core.memory import lack_of_memory
from htapmosaic.core.process import tune_for_arrays

_NO_COMMANDS = ("main", "printing", "options")
_INTERRUPTED = 130
_LESS_MEMORY = {
    "build": "use fewer --jobs, a coarser grid or smaller bounds",
    "check": "use fewer --jobs",
}


class _Commands(click.Group):
    """Every other module of this package holds one command, named `command`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        names = (module.name for module in pkgutil.iter_modules(cli.__path__))
        return [name for name in names if name not in _NO_COMMANDS and not name.startswith("_")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"htapmosaic.cli.{cmd_name}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        names = self.list_commands(ctx)
        is_unknown = args[0] not in names and not ctx.resilient_parsing
        if is_unknown and (hint := suggestion(args[0], names)):
            ctx.fail(f"No such command {args[0]!r}. {hint.strip()}")
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            _warn_of_repeats(command, rest)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each summary whole, where click would cut it to one line."""
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        with formatter.section("Commands"):
            formatter.write_dl([(n, c.get_short_help_str(200)) for n, c in commands.items() if c])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _remarks_printed():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            message, status = "Interrupted. Earlier results are whole.", _INTERRUPTED
        except BrokenPipeError:
            raise
        except Exception as error:
            if lack := lack_of_memory(error):
                message, status = _too_little_memory(lack, error, ctx.invoked_subcommand), 2
            elif isinstance(error, InputError):
                message, status = f"Error: {error}", 2
            elif isinstance(error, CheckError):
                message, status = f"Failed: {error}", 1
            elif isinstance(error, OSError):
                where = f"{error.filename}: " if error.filename else ""
                remedy = "Check the path, its permissions and the free space."
                message, status = f"Error: {where}{error.strerror or error}.\n{remedy}", 2
            else:
                raise
        click.echo(printable(message), err=True)
        raise click.exceptions.Exit(status)


def _warn_of_repeats(command: click.Command, args: list[str]) -> None:
    """Click keeps only the last value of an option, so a first table would be dropped unseen."""
    words = [word.partition("=")[0] for word in args]
    for option in command.params:
        takes_one = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
        if takes_one and (count := sum(word in option.opts for word in words)) > 1:
            remarks.warn(f"{option.opts[-1]} is given {count} times, and only the last counts.")


def _too_little_memory(lack: BaseException, error: Exception, command: str | None) -> str:
    where = f" for {error.file}" if isinstance(error, InputError) and error.file else ""
    detail = str(getattr(lack, "strerror", None) or lack).partition("\n")[0]
    less = _LESS_MEMORY.get(command or "", "ask for less at a time")
    return (
        f"Error: there is not enough memory{where}{detail and f' ({detail})'}.\n"
        f"Allow more (see `ulimit -a`, or the batch job's request), or {less}."
    )


@contextmanager
def _remarks_printed() -> Iterator[None]:
    """The warnings that no command has taken up, which may also explain an error."""
    with remarks.collected() as left:
        try:
            yield
        finally:
            while left.warnings:
                warn(left.warnings.pop(0))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="htapmosaic")
def main() -> None:
    """Compile gridded emission inventories into one mosaic, and account for every tonne.

    To try it: htapmosaic demo DIR
    """
    # The commands print warnings themselves, after their results.
    logging.getLogger("htapmosaic").addHandler(logging.NullHandler())


def program() -> None:
    """`main` as a process of its own."""
    tune_for_arrays()
    try:
        main()
    finally:
        gc.freeze()  # Python would otherwise search all objects once more on its way out

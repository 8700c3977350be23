"""Results go to stdout; progress, warnings and errors to stderr."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.text import Text

from tablets.language import _, joined, number
from tablets.pipeline.listener import Listener

if TYPE_CHECKING:
    from rich.progress import Progress

Folder = Annotated[
    Path,
    typer.Option(
        "--dir",
        "-C",
        metavar=_("FOLDER"),
        help=_("The study folder."),
        show_default=_("the current folder"),
        file_okay=False,
    ),
]
Force = Annotated[bool, typer.Option("--force", help=_("Run even if the results are up to date."))]
Seed = Annotated[int, typer.Option(min=0, help=_("The same seed gives the same numbers."))]

# Users' text is shown as it is: a level called "[red]" is no markup.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def examples(*commands: str) -> str:
    """Make a command's `epilog` from whole command lines, which are the same in every language."""
    return joined("\n", [_("Examples"), *commands])


def with_values(help: str, meanings: Mapping[str, str]) -> str:
    """Follow an option's help with what each of its values means."""
    return "\n\n".join([help, *(f"{value}: {meaning}" for value, meaning in meanings.items())])


def show_table(title: str, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    """Print a table under a title, with its whole numbers written the language's way."""
    from rich.table import Column, Table

    table = Table(
        *(Column(name, overflow="fold") for name in header), show_header=bool(header), box=None, padding=(0, 0, 0, 2)
    )
    for row in rows:
        table.add_row(*(Text(number(cell) if isinstance(cell, int) else str(cell)) for cell in row))
    out.print(title, style="bold")
    out.print(table, soft_wrap=False)


def show_warning(message: str) -> None:
    """Print a warning to stderr."""
    err.print(Text.assemble((_("Warning:"), "yellow"), " ", message))


def show_error(message: str) -> None:
    """Print an error to stderr."""
    err.print(_("Error: {message}", message=message))


class TerminalListener(Listener):
    """Shows a stage's steps on a progress bar, and prints its warnings."""

    def __init__(self, title: str, progress: "Progress") -> None:
        self._title = title
        self._progress = progress
        self._task = progress.add_task(title, total=None)

    def step(self, label: str, done: int | None = None, total: int | None = None) -> None:
        """Move the progress bar."""
        self._progress.update(self._task, description=f"{self._title}: {label}", completed=done, total=total)

    def warn(self, message: str) -> None:
        """Print a warning above the progress bar."""
        show_warning(message)


@contextmanager
def showing_progress(title: str) -> Iterator[Listener]:
    """Show a progress bar while the block runs, if stderr is a terminal."""
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal, refresh_per_second=4) as progress:
        yield TerminalListener(title, progress)

"""Options and terminal output. The commands import the heavy libraries only when they run."""

import gc
import os
import sys
from concurrent.futures import BrokenExecutor
from io import TextIOWrapper

from tablets.errors import UserError
from tablets.language import LANGUAGES, VARIABLE, _, language_named


def main() -> None:
    """Run the `tablets` command, and exit with its code."""
    # Our matrices are narrow, so a second BLAS thread only takes a core from polars. numpy reads this as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show an ñ should not stop the work.
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="replace")
    gc.set_threshold(100_000)  # or Python would search for garbage a thousand times while the libraries load
    code = execute(sys.argv[1:])
    gc.freeze()  # or Python would search everything for garbage on its way out
    sys.exit(code)


def execute(arguments: list[str]) -> int:
    """Run a command line, and give its exit code."""
    asked, arguments = _take_language(arguments)
    if asked in LANGUAGES:
        os.environ[VARIABLE] = asked

    # Only now, since the commands word their help as they are imported.
    from tablets.cli.root import app
    from tablets.cli.terminal import show_error, show_warning

    if (setting := os.environ.get(VARIABLE)) and not language_named(setting):
        show_warning(
            _('{variable} is "{setting}", and is ignored. Set it to es or en.', variable=VARIABLE, setting=setting)
        )
    remedy = _("Close other programs and run again. The earlier results are as they were.")
    try:
        if asked is not None and asked not in LANGUAGES:
            raise UserError(_('--lang cannot be "{asked}". Give es for Spanish, or en for English.', asked=asked))
        # Given as a list, the arguments are not expanded: on Windows "datos [2015]" would be taken for a pattern.
        app(arguments, prog_name="tablets", obj=asked)
    except SystemExit as ending:  # typer always ends so, with 2 after a wrong command line
        return int(ending.code or 0)
    except UserError as error:
        show_error(str(error))
    except BrokenExecutor:
        show_error(_("a worker process was killed, most likely because memory ran out. {remedy}", remedy=remedy))
    except MemoryError:
        show_error(_("memory ran out. {remedy}", remedy=remedy))
    return 2


def _take_language(arguments: list[str]) -> tuple[str | None, list[str]]:
    """The value of --lang, wherever it stands, and the other arguments. The help needs it before typer."""
    asked = None
    others = []
    remaining = iter(arguments)
    for argument in remaining:
        if argument == "--":
            others += [argument, *remaining]
        elif argument == "--lang":
            asked = next(remaining, "")
        elif argument.startswith("--lang="):
            asked = argument.removeprefix("--lang=")
        else:
            others.append(argument)
    return asked, others

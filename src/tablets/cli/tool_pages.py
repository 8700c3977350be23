"""What the tools print of their page: the same answer, in the terminal's language."""

from pathlib import Path
from typing import TYPE_CHECKING

from tablets.cli.terminal import out, show_table
from tablets.language import _

if TYPE_CHECKING:
    from tablets.tools.page import PageTable, ToolPage


def show_page_table(table: "PageTable") -> None:
    """Print a page's table.

    A terminal has no merged cells, so a heading that spans several columns stands over the first of them.
    """
    above = [""]
    for text, columns in table.spanners:
        above += [text, *[""] * (columns - 1)]
    headings = table.headings
    if table.spanners:
        headings = [f"{upper}\n{lower}" for upper, lower in zip(above, headings, strict=True)]
    show_table(table.title, table.rows, headings)
    if table.note:
        out.print(table.note, soft_wrap=False)


def show_answer(page: "ToolPage", folder: Path) -> None:
    """Print a page's answer and its cautions. They go last, where the eye falls when the command ends."""
    from tablets.report.words import plain
    from tablets.tools.page import PAGE

    out.print()
    out.print(" ".join(map(plain, page.answer)), style="bold")
    for caution in (*page.cautions, page.banner):
        out.print(f"- {caution}")
    out.print(_("Open {path}", path=folder / PAGE))

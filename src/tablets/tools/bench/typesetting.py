"""A paper's tables in Word and in LaTeX. A user's text stays text in both."""

import re
from io import BytesIO

from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Emu, Mm, Pt

from tablets.report.document import new_document, saved
from tablets.report.report import Report
from tablets.report.words import plain, printable
from tablets.tools.bench.paper_tables import PaperTable

_TEXT_WIDTH = Mm(170)
_TEXT_HEIGHT = Mm(240)
_A_RATIO = len("1.00 (0.50–2.00)")
_POINTS = 9
_PADDING = 3  # letters, in a column
_LETTERS_IN_WORD = 100  # in a line
_LETTERS_IN_LATEX = 85
_MOST_ROWS_IN_A_FLOAT = 42
_IN_LATEX = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$",
    "|": r"\textbar{}", '"': "''", "[": "{[}", "]": "{]}", "*": "{*}", "−": "$-$", "≤": r"$\leq$", "×": r"$\times$",
    "Δ": r"$\Delta$", "∞": r"$\infty$",
}  # fmt: skip


def in_word(report: Report, tables: list[PaperTable], flow: bytes, source: str) -> bytes:
    """Make one document of the tables, each on its own page, and of the flow diagram as PNG."""
    document = new_document(report)
    document.styles["Normal"].font.size = Pt(_POINTS)
    for number, table in enumerate(tables):
        caption = document.add_paragraph(table.csv.title, "Caption").paragraph_format
        caption.keep_with_next = True
        caption.page_break_before = number > 0
        _add_grid(document, table)
        document.add_paragraph(printable(plain(f"{table.csv.note} {source}"))).paragraph_format.space_before = Pt(4)
    document.add_page_break()
    picture = document.add_picture(BytesIO(flow))
    scale = min(_TEXT_WIDTH / picture.width, _TEXT_HEIGHT / picture.height)
    picture.width, picture.height = Emu(int(scale * picture.width)), Emu(int(scale * picture.height))
    return saved(document)


def _add_grid(document: Document, table: PaperTable) -> None:
    grid = document.add_table(0, len(table.headings), "Table Grid")
    widths = _letters_across(table, _LETTERS_IN_WORD)
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Emu(int(_TEXT_WIDTH * width / sum(widths)))

    def add_row(texts: list[str], *, is_bold: bool = False, is_indented: bool = False) -> None:
        cells = grid.add_row().cells
        if len(texts) == 1:
            cells[0].merge(cells[-1])
        for column, text in enumerate(texts):
            paragraph = cells[column].paragraphs[0]
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if column else None
            paragraph.paragraph_format.space_after = Pt(1)
            paragraph.paragraph_format.left_indent = Mm(3 * (is_indented and not column))
            paragraph.add_run(printable(text)).bold = is_bold

    add_row(table.headings, is_bold=True)
    for heading, block in table.blocks:
        if heading:
            add_row([heading], is_bold=True)
        for row in block:
            add_row(row, is_indented=bool(heading))


def _letters_across(table: PaperTable, line: int) -> list[float]:
    """Each column holds its words and its short cells whole, and shares the room that is left by its longest cell."""
    columns = list(zip(table.headings, *(row for _heading, block in table.blocks for row in block), strict=True))
    unbroken = [[word for cell in column for word in cell.split()] for column in columns]
    short = [[cell for cell in column[1:] if len(cell) <= _A_RATIO] for column in columns]
    least = [
        _PADDING + max(map(len, [*words, *cells]), default=0) for words, cells in zip(unbroken, short, strict=True)
    ]
    whole = [
        max(own, _PADDING + max(map(len, column[1:]), default=0)) for own, column in zip(least, columns, strict=True)
    ]
    share = min(1, max(0, line - sum(least)) / max(1, sum(whole) - sum(least)))
    return [own + share * (most - own) for own, most in zip(least, whole, strict=True)]


def in_latex(table: PaperTable, source: str) -> str:
    """Write a table for \\input, in UTF-8. It needs booktabs, and longtable if it would not fit on a page."""
    width = len(table.headings)
    body = []
    for heading, block in table.blocks:
        if heading:
            body.append(
                rf"\multicolumn{{{width}}}{{p{{\dimexpr\linewidth-2\tabcolsep}}}}{{\textbf{{{_latex(heading)}}}}} \\"
            )
        body += [_latex_row(row, indent=r"\hspace{0.6em}" if heading else "") for row in block]
    letters = _letters_across(table, _LETTERS_IN_LATEX)
    columns = "{" + "".join(rf"p{{\dimexpr {own / sum(letters):.3f}\linewidth-2\tabcolsep}}" for own in letters) + "}"
    caption = rf"\caption{{{_latex(table.csv.title)}}}\label{{tab:{table.csv.name}}}"
    head = [r"\toprule", _latex_row(table.headings), r"\midrule"]
    note = rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {_latex(f'{table.csv.note} {source}')}}}"
    if len(body) <= _MOST_ROWS_IN_A_FLOAT:
        lines = [
            r"% \usepackage{booktabs}",
            r"\begin{table}",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            caption,
        ]
        lines += [rf"\begin{{tabular}}{columns}", *head, *body, r"\bottomrule", r"\end{tabular}", note, r"\end{table}"]
    else:
        lines = [
            r"% \usepackage{booktabs, longtable}",
            rf"{{\footnotesize\setlength{{\tabcolsep}}{{3pt}}\begin{{longtable}}{columns}",
            rf"{caption} \\",
        ]
        lines += [*head, r"\endfirsthead", *head, r"\endhead", *body, r"\bottomrule", r"\end{longtable}}", note]
    return "\n".join(lines) + "\n"


def _latex_row(cells: list[str], indent: str = "") -> str:
    first, *others = map(_latex, cells)
    return (
        " & ".join([rf"\raggedright {indent}{first}", *(rf"\raggedleft {cell}" for cell in others)])
        + r" \tabularnewline"
    )


def _latex(text: str) -> str:
    return re.sub(".", lambda letter: _IN_LATEX.get(letter[0], letter[0]), printable(plain(text)))

"""A finished report as text."""

import html
import re

import openpyxl

from tests.support import snapshot


def page_of(folder, name="index.html"):
    return re.sub(r'src="data:[^"]*"', "", (folder / "reports" / name).read_text(encoding="utf-8"))


def words_of(folder, name="index.html"):
    without_bold = re.sub("</?b>", "", page_of(folder, name))
    return html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", without_bold))


def everything_written(folder):
    """The name and text of every file, without the pictures' pixels, in which any short word may turn up by chance."""
    texts = [words_of(folder)]
    for name, content in snapshot(folder / "reports").items():
        texts.append(name)
        if not name.endswith((".png", ".xlsx")):
            texts.append(re.sub(r'"data:[^"]*"', "", content.decode("utf-8")))
    book = openpyxl.load_workbook(folder / "reports/tables/tables.xlsx")
    texts += [str(cell.value) for sheet in book for row in sheet for cell in row]
    return " ".join(texts)

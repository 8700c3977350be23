"""A finished report as text."""

import html
import re
from io import BytesIO
from zipfile import ZipFile

import openpyxl

from tests.support import snapshot


def page_of(folder, name=None):
    """One page, or else the full report followed by its appendix."""
    names = [name] if name else ["index.html", "appendix.html"]
    pages = "".join((folder / "reports" / name).read_text(encoding="utf-8") for name in names)
    return re.sub(r'src="data:[^"]*"', "", pages)


def words_of(folder, name=None):
    without_bold = re.sub("</?b>", "", page_of(folder, name))
    return html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", without_bold))


def everything_written(folder):
    """The name and text of every file, without the pictures' pixels, in which any short word may turn up by chance."""
    texts = [words_of(folder)]
    for name, content in snapshot(folder / "reports").items():
        texts.append(name)
        if name.endswith(".xlsx"):
            book = openpyxl.load_workbook(BytesIO(content), read_only=True)
            texts += [str(value) for sheet in book for row in sheet.values for value in row]
        elif name.endswith(".docx"):
            with ZipFile(BytesIO(content)) as parts:
                ours = [part for part in parts.namelist() if re.search("document|header|core", part)]
                texts += [re.sub("<[^>]*>", "", parts.read(part).decode("utf-8")) for part in ours]
        elif not name.endswith(".png"):
            texts.append(re.sub(r'"data:[^"]*"', "", content.decode("utf-8")))
    return " ".join(texts)

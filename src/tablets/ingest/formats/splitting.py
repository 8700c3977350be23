"""Lines of delimited text into records, so that a stray quote swallows no row."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

_MAX_LINES_IN_A_RECORD = 50


def split_records(
    lines: Iterator[str], separator: str, width: int = 0, row: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Yield the row in which each record starts, and its fields. `width` is the header's, once that is known."""
    ahead = deque(islice(lines, _MAX_LINES_IN_A_RECORD))
    while ahead:
        if '"' in ahead[0]:
            fields, taken = _quoted_record(ahead, separator, width)
        else:
            fields, taken = ahead[0].split(separator), 1
        yield row, fields
        row += taken
        ahead.extend(islice(lines, taken))
        for _line in range(taken):
            ahead.popleft()


def _quoted_record(lines: deque[str], separator: str, width: int) -> tuple[list[str], int]:
    """Return the first record's fields, and the number of lines that it takes."""
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=separator != " ", strict=True
    )
    try:
        fields = next(reader)
    except csv.Error:
        return _fields_of_one_line(lines[0], separator, width), 1
    if reader.line_num == 1:
        return fields, 1
    # Two stray quotes make one field of all that lies between them. It shows in lines that are records by themselves.
    width = width or len(fields)
    first, *others = islice(lines, reader.line_num)
    alone = _fields_of_one_line(first, separator, width)
    whole = [line for line in others if len(_fields_of_one_line(line, separator)) == width]
    if len(fields) != width or any(len(alone) == width or '"' not in line for line in whole):
        return alone, 1
    return fields, reader.line_num


def _fields_of_one_line(line: str, separator: str, width: int = 0) -> list[str]:
    """Close a quote only just before a separator, as in "Pantalla 7"". Any other quote is part of the text."""
    mark = re.escape(separator)
    found = re.findall(rf'{mark}(?: *"(.*?)" *(?={mark}|$)|([^{mark}]*))', separator + line)
    fields = [quoted.replace('""', '"') or bare for quoted, bare in found]
    if len(fields) != width and line.count(separator) + 1 == width:
        return line.split(separator)
    return fields

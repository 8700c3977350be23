"""One line of delimited text into its fields, forgiving the quotes that people leave in."""

import re


class Splitter:
    def __init__(self, separator: str) -> None:
        self.separator = separator
        mark = re.escape(separator)
        pad = "" if separator == " " else " *"
        bare = rf'(?!{pad}")([^{mark}]*)'
        self._strict = re.compile(rf'(?:{pad}"((?:[^"]|"")*+)"{pad}|{bare})({mark}|\Z)', re.DOTALL)
        # Quotes inside that are not doubled, as in "Pantalla 7"" or "a \"b\" c": the last before a separator closes.
        self._lenient = re.compile(rf'(?:{pad}"(.*?)"{pad}|{bare})({mark}|\Z)', re.DOTALL)

    def strict(self, line: str) -> list[str] | None:
        """None unless every field that opens a quote closes it properly."""
        return self._scan(self._strict, line) if '"' in line else line.split(self.separator)

    def readings(self, line: str) -> list[list[str]]:
        """The ways to read the line, best first."""
        if fields := self.strict(line):
            return [fields]
        lenient = self._scan(self._lenient, line)
        return [*([lenient] if lenient else []), line.split(self.separator)]

    @staticmethod
    def _scan(pattern: re.Pattern[str], line: str) -> list[str] | None:
        fields = []
        position = 0
        while match := pattern.match(line, position):
            quoted, bare, follows = match.groups()
            fields.append(bare if quoted is None else quoted.replace('""', '"'))
            if not follows:
                return fields
            position = match.end()
        return None

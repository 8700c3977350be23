"""A cell that names several devices, or one among other words: "S020, S021", or "Computadora - PC-41"."""

import polars as pl

_BETWEEN_DEVICES = r"(?i)<br ?/?>|[,;|+&\n]|\s(?:y|e|and|/)\s"
_BETWEEN_WORDS = r"[\s/:#()\[\]]+"
MORE_THAN_A_SERIAL = f"{_BETWEEN_DEVICES}|{_BETWEEN_WORDS}"
_LEAST_LENGTH = 4  # of a number that is taken from among other words, so that "Aula 11" is not device 11


def serials_within(cells: pl.Series, serials: pl.Series) -> pl.DataFrame:
    """Pair each distinct `cell` that is no serial, and holds one, with each device `named` in it.

    A word that is written like the serials and is none of them is named too, so that it is not lost in silence.
    """
    named = pl.col("named")
    is_serial = named.is_in(serials.implode())

    def split(rows: pl.DataFrame, separators: str) -> pl.DataFrame:
        pieces = named.str.replace_all(separators, "\0").str.split("\0")
        rows = pl.concat([rows.filter(is_serial), rows.filter(~is_serial).with_columns(pieces).explode("named")])
        return rows.with_columns(named.str.strip_chars(" ."))

    def shape(text: pl.Expr) -> pl.Expr:
        return text.str.replace_all(r"\p{L}", "a").str.replace_all("[0-9]", "9")

    rows = pl.DataFrame({"cell": cells, "named": cells}).drop_nulls().unique(maintain_order=True).filter(~is_serial)
    items = split(rows, _BETWEEN_DEVICES).with_columns(is_whole=is_serial)
    # "Computadora - PC 41" has the serial after its label, with a space in it.
    words = split(split(items, r"\s[-–]\s|:"), _BETWEEN_WORDS)
    shapes = pl.select(shape(pl.lit(serials)).unique()).to_series()
    is_distinctive = named.str.contains(r"\p{L}.*[0-9]|[0-9].*\p{L}") | (named.str.len_chars() >= _LEAST_LENGTH)
    words = words.filter(shape(named).is_in(shapes.implode()), pl.col("is_whole") | is_distinctive)
    words = words.filter(is_serial | named.str.contains("[0-9]"))
    return words.filter(is_serial.any().over("cell")).select("cell", "named").unique(maintain_order=True)

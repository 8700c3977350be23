"""What all the HTML pages share."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from tablets.report.words import BOLD


def templates() -> Environment:
    """Make a new Jinja environment, to which a page may add its own filters."""
    environment = Environment(
        loader=PackageLoader("tablets.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"with_bold": with_bold, "embedded": embedded}
    return environment


def with_bold(text: str, tag: str = "b") -> Markup:
    """Escape a text for HTML, and set its marked parts in bold."""
    pieces = [escape(piece) for piece in text.split(BOLD)]
    in_bold = Markup(f"<{tag}>{{}}</{tag}>")
    return Markup("").join(in_bold.format(piece) if number % 2 else piece for number, piece in enumerate(pieces))


def embedded(svg: bytes) -> str:
    """Encode an SVG image as a URL that holds it, so that the page needs no other file."""
    return "data:image/svg+xml;base64," + b64encode(svg).decode()

"""Names shortened to fit a figure or a sentence."""

import re
from collections.abc import Iterable

_LONGEST_LABEL = 34


def short_labels(names: Iterable[str], longest: int = _LONGEST_LABEL) -> list[str]:
    """Shorten names for a figure.

    A long name loses its aside in brackets, and is then cut in the middle. The labels stay all different.
    """
    labels: list[str] = []
    for name in names:
        half = longest // 2
        if len(name) > longest:
            name = re.sub(r" \([^\d()]+\)$", "", name)
        label = name if len(name) <= longest else f"{name[:half]}…{name[1 - half :]}"
        labels.append(f"{label} ({len(labels) + 1})" if label in labels else label)
    return labels

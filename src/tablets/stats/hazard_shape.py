"""Where the hazard is highest, as far as the counts of deaths allow one to say."""

from dataclasses import dataclass

import numpy as np

from tablets.stats.arrays import Floats
from tablets.stats.inference import poisson_interval

_CHANCE = 0.01  # that any bin's interval misses
# With many deaths any bump is beyond chance. One hazard is told from another only if it is a quarter higher.
_LEAST_RATIO = 1.25
_KINDS = {(): "unclear", ("up",): "rises", ("down",): "falls", ("up", "down"): "peak", ("down", "up"): "bathtub"}


@dataclass(frozen=True)
class Shape:
    """The shape of a hazard in a word, and the bin in which it is highest."""

    kind: str  # one of those above, or `waves` if the hazard turns more than once
    highest: int  # the bin with the greatest lower limit

    @property
    def turns(self) -> bool:
        """Say whether the hazard both rises and falls."""
        return self.kind in ("peak", "bathtub", "waves")


def classify_shape(deaths: Floats, exposure: Floats) -> Shape:
    """Classify the shape of a piecewise-constant hazard.

    Each bin of age gets the exact interval of Garwood (1936), with Bonferroni's correction over the bins.

    The hazard goes up where a bin is clearly above the lowest since it last went down, and down in the same way.

    Parameters
    ----------
    deaths, exposure : array, shape (n_bins,)
    """
    lower, upper = (count / exposure for count in poisson_interval(deaths, tail=_CHANCE / (2 * len(deaths))))

    moves: list[str] = []
    trough = np.inf
    crest = 0.0
    for at_least, at_most in zip(lower, upper, strict=True):
        if moves[-1:] != ["up"] and at_least > _LEAST_RATIO * trough:
            moves.append("up")
            crest = at_least
        elif moves[-1:] != ["down"] and _LEAST_RATIO * at_most < crest:
            moves.append("down")
            trough = at_most
        trough = min(trough, at_most)
        crest = max(crest, at_least)
    return Shape(_KINDS.get(tuple(moves), "waves"), int(lower.argmax()))


def seasons_could_give(shape: Shape, deaths: Floats, exposure: Floats, of_seasons: Floats) -> bool:
    """Tell whether the shape may be the seasons'. `of_seasons` is the hazard ratio that they alone give each bin.

    They could if it changes once each bin's exposure is multiplied by its ratio. Ratios by month leave some of a surge
    unexplained, so waves are not trusted at all, nor is a turn whose highest bin the seasons raise.
    """
    if shape.kind == "unclear" or of_seasons.max() < _LEAST_RATIO * of_seasons.min():
        return False
    is_raised = of_seasons[shape.highest] >= _LEAST_RATIO * of_seasons.mean()
    if shape.kind == "waves" or (shape.turns and is_raised):
        return True
    return classify_shape(deaths, exposure * of_seasons).kind != shape.kind

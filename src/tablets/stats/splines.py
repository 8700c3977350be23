"""Natural cubic splines, in the basis of R's splines::ns."""

import numpy as np

from tablets.stats.arrays import Floats

_DEGREE = 3


def natural_spline(x: Floats, knots: Floats) -> Floats:
    """Evaluate the basis, of shape (len(x), len(knots) - 1), which is linear beyond the outer knots.

    It is the cubic B-splines but the first, projected on the combinations that have no curvature at either end.
    """
    from scipy.interpolate import BSpline  # only here, as it is slow to load

    ends = knots[[0, -1]]
    padded = np.pad(knots, _DEGREE, mode="edge")
    b_splines = BSpline(padded, np.eye(len(padded) - _DEGREE - 1)[:, 1:], _DEGREE)
    inside = np.clip(x, *ends)
    basis = b_splines(inside) + (x - inside)[:, None] * b_splines(inside, nu=1)
    rotation = np.linalg.qr(b_splines(ends, nu=2).T, mode="complete")[0]
    return basis @ rotation[:, len(ends) :]

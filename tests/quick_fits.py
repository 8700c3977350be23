"""lifelines without the gradients that it throws away.

It starts each fit by Nelder-Mead, which reads only the likelihood, and yet has autograd work out the gradient at every
step. That is most of a fit's time. The fits are the same to the last digit, as tests/stats/test_parametric.py checks.
"""

from autograd import value_and_grad
from scipy.optimize import minimize


def without_unused_gradients(patch):
    patch.setattr("lifelines.fitters.value_and_grad", _keeping_the_function)
    patch.setattr("lifelines.fitters.minimize", _minimize)


def with_every_gradient(patch):
    """lifelines as it is."""
    patch.setattr("lifelines.fitters.value_and_grad", value_and_grad)
    patch.setattr("lifelines.fitters.minimize", minimize)


def _keeping_the_function(function):
    both = value_and_grad(function)
    both.value_alone = function
    return both


def _minimize(function, start, **options):
    if options.get("method") == "Nelder-Mead":
        return minimize(function.value_alone, start, **options | {"jac": None})
    return minimize(function, start, **options)

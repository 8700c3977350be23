"""Shares from a sample of schools, post-stratified, as R's `survey` package estimates them.

In R, with one row for each answer:

    design <- svydesign(ids = ~school, strata = ~stratum, weights = ~1, data = answers)
    design <- postStratify(design, ~cell, sizes)
    svymean(~works, subset(design, domain))
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, stdtrit

from tablets.stats.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Share:
    """An estimated share, with its standard error and its 95% interval."""

    estimate: float
    std_err: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Survey:
    """The design of a survey. All its codes run from zero without gaps.

    Attributes
    ----------
    stratum, school, cell : int array, shape (n_answers,)
        Each school is in one stratum, and each stratum has at least two schools. The cells are the post-strata.
    cell_size : array, shape (n_cells,)
        The population of each cell.
    """

    stratum: Integers
    school: Integers
    cell: Integers
    cell_size: Floats

    @cached_property
    def weight(self) -> Floats:
        """Give the members of its cell that each answer stands for: w = N / n."""
        return (self.cell_size / np.bincount(self.cell))[self.cell]

    def mean(self, outcome: Flags, domain: Flags) -> float:
        """Estimate the share of a domain that has the outcome: Σ w y / Σ w."""
        return float(np.average(outcome[domain], weights=self.weight[domain]))

    def influence(self, outcome: Flags, domain: Flags) -> Floats:
        """Linearise that share: each answer's w (z - z̄), where z = (y - p) / Σ w in the domain and 0 outside it.

        z̄ is the mean of its cell, since the cells' sizes are known and add no error.
        """
        departure = domain * (outcome - self.mean(outcome, domain)) / self.weight[domain].sum()
        of_cells = np.bincount(self.cell, departure) / np.bincount(self.cell)
        return self.weight * (departure - of_cells[self.cell])

    def std_err(self, influence: Floats) -> float:
        """Compute the error between schools: the root of Σ m / (m - 1) Σ (u - ū)², over the strata and their m schools.

        u is the sum of a school's influences.
        """
        of_schools = np.bincount(self.school, influence)
        stratum = self.stratum[np.unique(self.school, return_index=True)[1]]
        schools = np.bincount(stratum)
        departure = of_schools - (np.bincount(stratum, of_schools) / schools)[stratum]
        return float(np.sqrt((schools / (schools - 1))[stratum] @ departure**2))

    def schools_in(self, domain: Flags) -> int:
        """Count the schools with an answer in the domain."""
        return len(np.unique(self.school[domain]))

    def df(self, domain: Flags) -> int:
        """Give the degrees of freedom: the schools less the strata, and at most the domain's own schools less one."""
        return min(int(self.school.max() - self.stratum.max()), self.schools_in(domain) - 1)

    def share(self, outcome: Flags, domain: Flags) -> Share:
        """Estimate a share, with the interval of Korn and Graubard (1998), as R's `svyciprop(method = "beta")`.

        That is Clopper and Pearson's interval for n* = p (1 - p) / se² answers, times (t(n - 1) / t(df))². Unlike in
        R, n* is at most the n answers that there are, so that a group in which all say yes is not taken as certain.
        """
        estimate = self.mean(outcome, domain)
        std_err = self.std_err(self.influence(outcome, domain))
        answers = np.count_nonzero(domain)
        variance = estimate * (1 - estimate)
        effective = min(variance / std_err**2, answers) if variance > 0 and std_err > 0 else answers
        effective *= (stdtrit(answers - 1, 0.975) / stdtrit(self.df(domain), 0.975)) ** 2
        yes = effective * estimate
        no = effective * (1 - estimate)
        lower = betaincinv(yes, no + 1, 0.025) if yes > 0 else 0.0
        upper = betaincinv(yes + 1, no, 0.975) if no > 0 else 1.0
        return Share(estimate, std_err, float(lower), float(upper))


def schools_needed(margin: float, share: float, answers: float, correlation: float, strata: int) -> int:
    """Find the fewest schools that give a 95% interval of ± `margin`, with so many `answers` in each.

    Its half-width is t √(p (1 - p) D / n), where D = 1 + (answers - 1) ρ is the design effect (Kish, 1965), and ρ the
    `correlation` within a school.
    """
    variance_of_a_school = share * (1 - share) * (1 + max(answers - 1, 0) * correlation) / answers
    schools = max(2 * strata, int(variance_of_a_school / margin**2))
    while stdtrit(schools - strata, 0.975) * np.sqrt(variance_of_a_school / schools) > margin:
        schools += 1
    return schools


def draw_by_size(rng: np.random.Generator, size: Floats, draws: int) -> Integers:
    """Count the times that each unit is drawn, systematically and in proportion to its size (Madow, 1949).

    The draws are evenly spaced along the units, so their order stratifies the sample.
    """
    ends = np.cumsum(size)
    points = (rng.random() + np.arange(draws)) * ends[-1] / draws
    return np.bincount(np.searchsorted(ends, points, side="right"), minlength=len(size))

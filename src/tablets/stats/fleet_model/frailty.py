"""What multiplies a life's hazard and is on no record, and the likelihood once it is integrated out.

- z is the holder's frailty, with mean 1: log z = c + σ (1 − exp(−κx)) / κ for a standard normal x. With κ = 0 it is
  lognormal, and with κ near σ / 3 nearly gamma. It is integrated over a few values of x.
- w is the device's, gamma with mean 1 and variance φ, and is integrated exactly (Duchateau and Janssen, 2008).
- A life's failure is never reported with the chance u, as in a cure model (Berkson and Gage, 1952).

A *holding* is one device in one holder's hands. With D failures, the cumulative hazard C in the lives that ended in
them and O in its open life, its likelihood given z is, apart from the hazards at the failures,

    (z (1 − u))^D · Π_{m < D} (1 + mφ) · [u (1 + φzC)^−(D + 1/φ) + (1 − u) (1 + φz (C + O))^−(D + 1/φ)].
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import exprel

from tablets.stats.arrays import Floats, Integers, slices, sum_before

_NODES = np.linspace(-3.3, 3.3, 12)
_HOLDERS_IN_A_BLOCK = 4_000  # whose tables stay in the processor's cache
_STEP = 1e-6  # of a numerical derivative
_LEAST_VARIANCE = 1e-4  # φ is kept above zero, so that 1 / φ is finite


@dataclass(frozen=True)
class Frailty:
    """The four parameters. Their defaults are those of a fleet without any of this."""

    sd: float = 0.0  # σ
    skew: float = 0.0  # κ
    device_variance: float = 0.0  # φ
    unreported: float = 0.0  # u

    def nodes(self, has_holders: bool = True) -> tuple[Floats, Floats]:
        """Return the values of z and their chances: shape (n_nodes,). Without holders z is 1."""
        if not has_holders:
            return np.ones(1), np.ones(1)
        chance = np.exp(-(_NODES**2) / 2)
        chance /= chance.sum()
        z = np.exp(self.sd * _NODES * exprel(-self.skew * _NODES))
        return z / (chance @ z), chance

    @property
    def holder_variance(self) -> float:
        """Give θ, the variance of z."""
        z, chance = self.nodes()
        return float(chance @ (z - 1) ** 2)

    def slopes_of_holder_variance(self) -> Floats:
        """Differentiate θ in σ and in κ."""
        moved = [Frailty(self.sd + _STEP, self.skew), Frailty(self.sd, self.skew + _STEP)]
        return np.array([own.holder_variance - self.holder_variance for own in moved]) / _STEP


@dataclass(frozen=True)
class Holdings:
    """The sums over each holding's lives: shape (n_holdings,)."""

    holder: Integers
    failures: Integers  # D
    closed: Floats  # C
    open: Floats  # O


def _table(of_holdings: Floats | Integers, of_nodes: Floats) -> Floats:
    """Return their outer product with each node's column in one stretch of memory, which is the faster way round."""
    return np.outer(of_nodes, of_holdings).T


class Posterior:
    """What each holder's record says of the frailties. Tables have the shape (n_holdings, n_nodes).

    Attributes
    ----------
    loglik : array, shape (n_holders,)
    chance : table
        Of each value of z, given all the holder's lives.
    reporting : table
        Given z, the chance that the open life's failure is one that will be reported.
    holder_risk : array, shape (n_holdings,)
        E[z].
    risk_closed, risk_open : array, shape (n_holdings,)
        E[z w], and E[z w · will be reported]: minus the derivatives of the log-likelihood in C and in O.
    """

    def __init__(self, frailty: Frailty, holdings: Holdings, of_holder: sparse.csr_array, has_holders: bool) -> None:
        """`of_holder` sums the holdings of each holder: shape (n_holders, n_holdings)."""
        self._frailty = frailty
        self._holdings = holdings
        self._of_holder = of_holder
        self._has_holders = has_holders
        self.z, prior = frailty.nodes(has_holders)
        self.variance = variance = max(frailty.device_variance, _LEAST_VARIANCE)
        u = frailty.unreported
        failures = holdings.failures
        self.shape = failures + 1 / variance

        # 1 + φzC and 1 + φz (C + O), and their logarithms.
        self._of_closed = 1 + _table(variance * holdings.closed, self.z)
        self.of_all = 1 + _table(variance * (holdings.closed + holdings.open), self.z)
        self._log_closed = np.log(self._of_closed)
        self._log_all = np.log(self.of_all)
        self._survival = np.exp(np.maximum(self.shape[:, None] * (self._log_closed - self._log_all), -500))
        self._unseen = u + (1 - u) * self._survival
        self.reporting = 1 - u / self._unseen

        of_counts = sum_before(np.log1p(variance * np.arange(failures.max())))[failures] + failures * np.log1p(-u)
        given_z = np.log(self._unseen) - self.shape[:, None] * self._log_closed + _table(failures, np.log(self.z))
        joint = np.array([of_holder @ at_node for at_node in given_z.T]).T + np.log(prior)
        greatest = joint.max(axis=1, keepdims=True)
        joint = np.exp(joint - greatest)
        total = joint.sum(axis=1, keepdims=True)
        self.loglik = (greatest + np.log(total)).ravel() + of_holder @ of_counts
        self.chance = (joint / total).T.take(holdings.holder, axis=1).T
        self.holder_risk = self.chance @ self.z

        # The chance of z and of the open life's kind, times the mean of w given both.
        mean_w = self.chance * (variance * self.shape)[:, None]
        self._if_reporting = mean_w * self.reporting / self.of_all
        self._if_silent = mean_w * (1 - self.reporting) / self._of_closed
        self.risk_open = self._if_reporting @ self.z
        self.risk_closed = self.risk_open + self._if_silent @ self.z

    def slopes_of_holder_risk(self) -> tuple[Floats, Floats]:
        """Differentiate log E[z] in each holding's C and in its O: −Cov(z, z w) / E[z], each of shape (n_holdings,)."""
        squares = self.z**2
        in_open = self.risk_open - self._if_reporting @ squares / self.holder_risk
        in_closed = self.risk_closed - (self._if_reporting + self._if_silent) @ squares / self.holder_risk
        return in_closed, in_open

    def scores(self) -> Floats:
        """Differentiate each holder's log-likelihood in σ, κ, φ and u: shape (n_holders, 4)."""
        frailty = self._frailty
        holdings = self._holdings
        failures = holdings.failures
        variance = self.variance

        moved = [Frailty(frailty.sd + _STEP, frailty.skew), Frailty(frailty.sd, frailty.skew + _STEP)]
        slopes = np.column_stack([np.log(own.nodes(self._has_holders)[0] / self.z) / _STEP for own in moved])
        z_slopes = self.z[:, None] * slopes
        in_z = failures[:, None] * (self.chance @ slopes)
        in_z -= (holdings.closed + holdings.open)[:, None] * (self._if_reporting @ z_slopes)
        in_z -= holdings.closed[:, None] * (self._if_silent @ z_slopes)

        earlier = np.arange(failures.max())
        logs = self._log_closed + self.reporting * (self._log_all - self._log_closed)
        expected = holdings.closed * self.risk_closed + holdings.open * self.risk_open
        in_variance = sum_before(earlier / (1 + variance * earlier))[failures]
        in_variance += (np.einsum("hk,hk->h", self.chance, logs) / variance - expected) / variance

        of_open_life = np.einsum("hk,hk->h", self.chance, (1 - self._survival) / self._unseen)
        in_unreported = of_open_life - failures / (1 - frailty.unreported)
        return self._of_holder @ np.column_stack([in_z, in_variance, in_unreported])


@dataclass(frozen=True)
class Integrated:
    """What the search for the mode needs of a `Posterior`. The first two are summed over the holders."""

    loglik: float
    score: Floats  # shape (4,)
    risk_closed: Floats
    risk_open: Floats


class BlocksOfHolders:
    """The holders, who are independent, in blocks. That halves the time of each step of the search."""

    def __init__(self, of_holder: sparse.csr_array) -> None:
        self._blocks = []
        for holders in slices(of_holder.shape[0], _HOLDERS_IN_A_BLOCK):
            holder, holdings = of_holder[holders].nonzero()
            self._blocks.append((holdings, holder.astype(np.intp), of_holder[holders][:, holdings]))

    def integrate(self, frailty: Frailty, holdings: Holdings, has_holders: bool) -> Integrated:
        """Integrate the frailties out of one block after another."""
        loglik = 0.0
        score = np.zeros(4)
        risk_closed = np.empty(len(holdings.holder))
        risk_open = np.empty(len(holdings.holder))
        for rows, holder, of_holder in self._blocks:
            own = Holdings(holder, holdings.failures[rows], holdings.closed[rows], holdings.open[rows])
            posterior = Posterior(frailty, own, of_holder, has_holders)
            loglik += posterior.loglik.sum()
            score += posterior.scores().sum(axis=0)
            risk_closed[rows] = posterior.risk_closed
            risk_open[rows] = posterior.risk_open
        return Integrated(loglik, score, risk_closed, risk_open)

"""Bayesian estimates of a model's parameters from the residuals of its fits, when a few may have jumped."""

from typing import NamedTuple

import numpy as np

from areas.estimation.wls.problem import WlsProblem
from areas.estimation.wls.uncertainty import Effects, weigh_causes
from cases.arrays import Bools, Floats, Ints


class Evidence(NamedTuple):
    """The log likelihood of a change d of the parameters is d · score − d · information · d / 2."""

    score: Floats
    information: Floats

    @classmethod
    def of_fit(cls, problem: WlsProblem, effects: Effects) -> "Evidence":
        """That of the problem's last fit, for parameters with these effects."""
        count = len(effects.start) - 1
        evidence = cls(np.empty(count), np.empty((count, count)))
        weigh_causes(problem, effects, *evidence)
        return evidence

    def log_likelihood(self, change: Floats) -> float:
        return float(change @ self.score - change @ self.information @ change / 2)

    def plus(self, other: "Evidence") -> "Evidence":
        return Evidence(self.score + other.score, self.information + other.information)

    def before_change(self, change: Floats) -> "Evidence":
        """The same evidence, about changes from where the parameters were before this one was made."""
        return Evidence(self.score + self.information @ change, self.information)

    def without_last(self, count: int, variance: float) -> "Evidence":
        """The evidence on the other parameters, if the last ones are unknown and have this variance."""
        kept = len(self.score) - count
        coupling = self.information[kept:, :kept]
        solved = np.linalg.solve(self.information[kept:, kept:] + np.eye(count) / variance, coupling)
        return Evidence(
            self.score[:kept] - solved.T @ self.score[kept:],
            self.information[:kept, :kept] - coupling.T @ solved,
        )

    def log_factor(self, variance: Floats) -> float:
        """The log of the Bayes factor for independent changes with these variances, against no change."""
        free = np.flatnonzero(variance)
        score, variance = self.score[free], variance[free]
        system = np.eye(len(free)) + self.information[np.ix_(free, free)] * variance
        fall = (score * variance) @ np.linalg.solve(system, score)
        return float(fall - np.linalg.slogdet(system)[1]) / 2


class Posterior(NamedTuple):
    """The estimated change of the parameters, its covariance, and which of them are taken to have jumped."""

    change: Floats
    covariance: Floats
    jumped: Bools


def posterior(
    evidence: Evidence,
    covariance: Floats,
    jump_variance: Floats,
    least_log_factor: float,
    most_jumps: int,
    ambiguity: float = 0.0,
) -> Posterior:
    """A Kalman update in which jumps are admitted one by one, while their Bayes factors are large enough.

    The factors follow Tipping and Faul's fast marginal likelihood maximisation (2003). Jumps whose log
    factors are within `ambiguity` of the best are admitted with it, and later evidence tells them apart.
    """
    covariance, jumped = covariance.copy(), np.zeros(len(covariance), bool)
    score, information = evidence
    if np.count_nonzero(covariance):
        system = np.eye(len(covariance)) + information @ covariance
        solved = np.linalg.solve(system, np.concatenate([score[:, None], information], axis=1))
        score, information = solved[:, 0], solved[:, 1:]
    for _ in range(min(most_jumps, len(score))):
        spread = 1 + jump_variance * np.maximum(information.diagonal(), 0.0)
        log_factor = (score * score * jump_variance / spread - np.log(spread)) / 2
        log_factor[jumped] = -np.inf
        best = log_factor[log_factor.argmax()]
        if best > least_log_factor:
            is_rival = log_factor > max(best - ambiguity, least_log_factor)
            is_rival[log_factor.argmax()] = True
            jumps = is_rival.nonzero()[0]
        else:
            jumps = _best_pair(Evidence(score, information), jump_variance * ~jumped, 2 * least_log_factor)
        if not len(jumps):
            break
        for jump in jumps:
            jumped[jump] = True
            covariance[jump, jump] += jump_variance[jump]
            gain = (
                information[:, jump]
                * jump_variance[jump]
                / (1 + jump_variance[jump] * max(information[jump, jump], 0.0))
            )
            score, information = score - gain * score[jump], information - gain[:, None] * information[jump]
    remaining = covariance - covariance @ information @ covariance
    return Posterior(covariance @ score, (remaining + remaining.T) / 2, jumped)


def _best_pair(evidence: Evidence, jump_variance: Floats, least_log_factor: float) -> Ints:
    """Two parameters that have jumped together, or none.

    When two transformers in a loop move alike, a move of either alone would be contradicted by their flows.
    """
    std = np.sqrt(jump_variance)
    score, coupling = evidence.score * std, evidence.information * std * std[:, None]
    spread = 1 + np.maximum(coupling.diagonal(), 0.0)
    determinant = np.maximum(spread * spread[:, None] - coupling * coupling, 1.0)
    half_fall = score[:, None] * (score[:, None] * spread - score * coupling)
    log_factor = ((half_fall + half_fall.T) / determinant - np.log(determinant)) / 2
    first, second = (log_factor > least_log_factor).nonzero()
    is_pair = (first < second) & (std[first] * std[second] > 0)
    first, second = first[is_pair], second[is_pair]
    if not len(first):
        return np.empty(0, np.int64)
    best = log_factor[first, second].argmax()
    return np.array([first[best], second[best]])

"""Bayesian estimates of a model's parameters from the residuals of its fits, when a few may have jumped."""

from typing import NamedTuple

import numpy as np

from areas.estimation.layout import ChannelLayout
from areas.estimation.wls.uncertainty import unexplained_effects
from cases.arrays import Bools, Floats, Ints


class Evidence(NamedTuple):
    """The log likelihood of a change d of the parameters is d · score − d · information · d / 2."""

    score: Floats
    information: Floats

    @classmethod
    def of_fit(cls, layout: ChannelLayout, effects: Floats) -> "Evidence":
        """`effects` is (parameters, channels). The layout's problem must still be linearised at this fit."""
        problem, remainder = layout.problem, np.empty(effects.shape)
        unexplained_effects(problem, effects, remainder)
        information = remainder @ effects.T
        return cls(remainder @ problem.residual, (information + information.T) / 2)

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

    def log_factor(self, covariance: Floats) -> float:
        """The log of the Bayes factor for changes with this covariance, against no change."""
        system = np.eye(len(self.score)) + self.information @ covariance
        fall = self.score @ covariance @ np.linalg.solve(system, self.score)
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
    system = np.eye(len(covariance)) + evidence.information @ covariance
    solved = np.linalg.solve(system, np.column_stack([evidence.score, evidence.information]))
    score, information = solved[:, 0], solved[:, 1:]
    for _ in range(min(most_jumps, len(score))):
        spread = 1 + jump_variance * np.maximum(information.diagonal(), 0.0)
        log_factor = np.where(jumped, -np.inf, (score**2 * jump_variance / spread - np.log(spread)) / 2)
        if log_factor.max() > least_log_factor:
            rivals = np.flatnonzero(log_factor > max(log_factor.max() - ambiguity, least_log_factor))
            jumps = np.union1d(rivals, log_factor.argmax())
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
            score, information = score - gain * score[jump], information - np.outer(gain, information[jump])
    remaining = covariance - covariance @ information @ covariance
    return Posterior(covariance @ score, (remaining + remaining.T) / 2, jumped)


def _best_pair(evidence: Evidence, jump_variance: Floats, least_log_factor: float) -> Ints:
    """Two parameters that have jumped together, or none.

    When two transformers in a loop move alike, a move of either alone would be contradicted by their flows.
    """
    std = np.sqrt(jump_variance)
    score, coupling = evidence.score * std, evidence.information * np.outer(std, std)
    spread = 1 + np.maximum(coupling.diagonal(), 0.0)
    determinant = np.maximum(np.outer(spread, spread) - coupling**2, 1.0)
    alone = np.outer(score**2, spread)
    fall = (alone + alone.T - 2 * np.outer(score, score) * coupling) / determinant
    log_factor = np.triu(fall - np.log(determinant), 1) * np.outer(std > 0, std > 0) / 2
    best = np.unravel_index(log_factor.argmax(), log_factor.shape)
    return np.array(best if log_factor[best] > least_log_factor else [], np.int64)

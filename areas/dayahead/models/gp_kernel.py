"""The covariance of one hour's load between days, and its fit by marginal likelihood.

It is a constant, plus noise, plus the `TERMS`: one linear, and the others squared exponentials. Each term
has an amplitude, and a relevance for each group of inputs. The parameters are the logarithms of these.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from areas.dayahead.models.gp_inputs import Groups
from cases.arrays import Floats

# fmt: off
TERMS: tuple[tuple[float, dict[str, float]], ...] = (  # Each term has a prior amplitude and relevances.
    (0.065, {  # The linear term.
        "last": 2.0, "same": 3.0, "within": 0.7, "mean": 1.0, "profile": 0.3, "evening": 2.0, "week": 0.15,
        "week's ends": 0.15, "usual": 0.7, "usual ends": 0.7, "alike": 2.0, "past alike": 1.5,
        "alike days": 1.0, "alike within": 5.0, "weekday": 0.7, "off": 2.5, "past off": 1.0, "holiday": 1.0,
        "near holiday": 0.9, "year end": 1.5, "season": 0.9, "half year": 0.8, "trend": 0.9, "now": 1.0,
        "soon": 1.0, "quick": 1.0, "slow": 1.0, "spell": 1.0, "day": 1.0, "extremes": 0.8, "past quick": 0.9,
        "past slow": 0.8, "past day": 0.8, "midnight": 1.1, "humidity": 0.5, "past humidity": 0.5,
        "past active": 0.7, "sun": 1.5, "slow sun": 0.7, "past sun": 1.0, "usual sun": 1.0, "wind": 0.7,
        "past wind": 0.5, "midnight wind": 0.5,
    }),
    (0.3, {  # The day's response to its weather and type.
        "last": 0.3, "same": 0.2, "mean": 0.17, "off": 0.27, "past off": 0.15, "holiday": 0.5, "season": 0.26,
        "trend": 0.17, "now": 0.33, "soon": 0.33, "quick": 0.3, "slow": 0.22, "spell": 0.33, "day": 0.25,
        "extremes": 0.22, "humidity": 0.15, "sun": 0.15, "slow sun": 0.1, "wind": 0.1,
    }),
    (0.12, {  # The part of yesterday's load that was due to yesterday's weather and type.
        "last": 0.33, "same": 0.27, "past off": 0.22, "season": 0.22, "past quick": 0.24, "past slow": 0.22,
        "past day": 0.27, "midnight": 0.3, "past humidity": 0.12, "past sun": 0.12, "past wind": 0.08,
    }),
    (0.08, {"season": 1.6, "off": 0.6}),  # The time of year.
    (0.055, {  # The same days in other years.
        "season": 6.5, "weekday": 0.2, "off": 0.3, "holiday": 0.6, "near holiday": 0.36, "year end": 0.8,
    }),
    (0.035, {"trend": 17.0, "off": 0.3}),  # Recent errors, which tend to persist.
)
# fmt: on
EVALUATIONS = 14
PRIOR_SD = 0.7
PRIOR_REACH = 5.0  # Parameters stay this close to the prior, which keeps the covariance positive definite.
NOISE = 0  # The position of the noise among the parameters.
LINEAR = 0  # The position of the linear term among the terms.


@dataclass(frozen=True)
class KernelTerm:
    """Where one term of the covariance finds its inputs and parameters.

    Attributes:
        inputs: the term's columns of the arranged inputs.
        amplitude: the index of its amplitude among the parameters.
        relevance: (inputs,) the index of each input's relevance among the parameters.
    """

    inputs: slice
    amplitude: int
    relevance: Floats


class GpKernel:
    """The covariance function for the given input groups. `prior` holds the prior mean of each parameter."""

    def __init__(self, groups: Groups) -> None:
        prior, self.terms, self.names, start = [0.1], [], [], 0
        for amplitude, relevances in TERMS:
            names = [name for name in relevances if name in groups]
            widths = [groups[name].shape[2] for name in names]
            relevance = np.repeat(np.arange(len(names)), widths) + len(prior) + 1
            self.terms.append(KernelTerm(slice(start, start + sum(widths)), len(prior), relevance))
            prior += [amplitude, *(relevances[name] for name in names)]
            self.names += names
            start += sum(widths)
        self.prior = np.log(prior)
        self.relevance = np.concatenate([term.relevance for term in self.terms])

    def arrange(self, groups: Groups, rows: Floats) -> Floats:
        """(24, rows, inputs): each term's inputs, side by side."""
        parts = [groups[name][:, rows] for name in self.names]
        return np.concatenate([np.broadcast_to(part, (24, *part.shape[1:])) for part in parts], axis=2)

    def weigh(self, parameters: Floats, x: Floats) -> Floats:
        """Multiply the inputs (..., days, inputs) by their relevances, from (..., parameters)."""
        weighed: Floats = x * np.exp(parameters[..., None, self.relevance])
        return weighed

    def norms(self, u: Floats) -> Floats:
        """(..., days, terms): half the squared length of each term's weighed inputs."""
        return np.add.reduceat(u * u, [term.inputs.start for term in self.terms], axis=-1) / 2

    def parts(self, parameters: Floats, u: Floats, v: Floats, v_norms: Floats) -> list[Floats]:
        """Each term's covariance (..., days of u, days of v) between weighed inputs."""
        parts, u_norms = [], self.norms(u)
        for index, term in enumerate(self.terms):
            part = u[..., term.inputs] @ v[..., term.inputs].swapaxes(-1, -2)
            log_variance = 2 * parameters[..., term.amplitude, None, None]
            if index == LINEAR:
                part *= np.exp(log_variance)
            else:
                part -= u_norms[..., :, None, index] - log_variance
                part -= np.ascontiguousarray(v_norms[..., None, :, index])
                np.exp(np.maximum(part, -60.0, out=part), out=part)  # This avoids slow subnormal numbers.
            parts.append(part)
        return parts

    def factor(self, parameters: Floats, parts: list[Floats]) -> Floats:
        """The upper Cholesky factor of the covariance of the days that gave these parts, with noise."""
        covariance = total(parts)
        covariance.flat[:: len(covariance) + 1] += noise_variance(parameters, covariance.diagonal())
        upper: Floats = lapack.dpotrf(covariance.T, overwrite_a=True)[0]
        return upper

    def negative_log_posterior(self, parameters: Floats, x: Floats, y: Floats) -> tuple[float, Floats]:
        """The negative log posterior and its gradient (Rasmussen and Williams, 2006, (5.8) and (5.9)).

        x: (days, inputs). y: (days, outputs), which together count as one observation a day.
        """
        u = self.weigh(parameters, x)
        parts = self.parts(parameters, u, u, self.norms(u))
        upper = self.factor(parameters, parts)
        inverse = lapack.dpotri(upper)[0].T
        inverse += np.tril(inverse, -1).T
        alpha = inverse @ y
        slope = inverse - alpha @ (alpha.T / y.shape[1])
        offset = (parameters - self.prior) / PRIOR_SD
        gradient = offset / PRIOR_SD
        gradient[NOISE] += np.trace(slope) * np.exp(2 * parameters[NOISE])
        for index, (term, part) in enumerate(zip(self.terms, parts, strict=True)):
            own = u[:, term.inputs]
            part *= slope
            sums = part.sum(axis=1)
            if index == LINEAR:
                by_input = np.exp(2 * parameters[term.amplitude]) * (own * (slope @ own)).sum(axis=0)
            else:
                by_input = (own * (part @ own)).sum(axis=0) - sums @ own**2
            gradient[term.amplitude] += sums.sum()
            gradient += np.bincount(term.relevance, by_input, len(gradient))
        value = (y * alpha).sum() / y.shape[1] / 2 + np.log(upper.diagonal()).sum() + offset @ offset / 2
        return float(value), gradient

    def tuned(self, start: Floats, x: Floats, y: Floats) -> Floats:
        """Return the parameters after a few quasi-Newton steps from `start`."""
        bounds = np.column_stack([self.prior - PRIOR_REACH, self.prior + PRIOR_REACH])
        options = {"maxfun": EVALUATIONS}
        best = minimize(
            self.negative_log_posterior, start, (x, y), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        return np.asarray(best.x)


def total(parts: list[Floats]) -> Floats:
    """Return the sum of the terms and the constant."""
    covariance = parts[0] + 1.0
    for part in parts[1:]:
        covariance += part
    return covariance


def noise_variance(parameters: Floats, prior_variance: Floats) -> Floats:
    """Return the noise variance.

    It includes a tiny share of the prior variance, which outweighs rounding errors even for a day with
    extreme inputs.
    """
    variance: Floats = np.exp(2 * parameters[..., NOISE]) + 1e-9 * prior_variance
    return variance

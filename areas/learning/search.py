"""An evolutionary search for the settings of a polynomial SVR, on past samples."""

from dataclasses import asdict, dataclass

import numpy as np

from areas.learning.svr import fit_svr
from cases.arrays import Floats

C_RANGE = (0.1, 10.0)
TUBE_RANGE = (0.01, 0.3)
VALIDATED_SHARE = 0.3
LEAST_SAMPLES = 10


@dataclass(frozen=True)
class SvrSettings:
    """Keyword arguments of `OnlineSvr` and `fit_svr`."""

    degree: int = 1
    c: float = 1.0
    tube: float = 0.1


def search_svr(
    x: Floats,
    y: Floats,
    *,
    seed: int,
    degrees: tuple[int, int] = (1, 3),
    gamma: float | None = None,
    coef0: float = 1.0,
    population: int = 9,
    generations: int = 3,
) -> SvrSettings:
    """Return the settings that, fitted on the earlier samples, have the least absolute error on the later.

    Incomplete samples are left out. With too few to judge by, the result is the default at the least degree.

    Args:
        x, y: (samples, inputs) and (samples,), standardised, oldest first.
        degrees: the least and the greatest degree.
        population, generations: of the differential evolution, which makes about their product in fits.
    """
    from scipy.optimize import differential_evolution

    complete = np.isfinite(x).all(axis=1) & np.isfinite(y)
    x, y = x[complete], y[complete]
    start = SvrSettings(degree=degrees[0])
    if len(y) < LEAST_SAMPLES:
        return start
    split = round(len(y) * (1 - VALIDATED_SHARE))

    def error(genes: Floats) -> float:
        model = fit_svr(x[:split], y[:split, None], gamma=gamma, coef0=coef0, **asdict(_settings(genes)))
        return float(np.abs(model.predict(x[split:])[:, 0] - y[split:]).mean())

    fittest = differential_evolution(
        error,
        bounds=[(degrees[0] - 0.49, degrees[1] + 0.49), np.log(C_RANGE), np.log(TUBE_RANGE)],
        x0=[start.degree, np.log(start.c), np.log(start.tube)],
        popsize=-(-population // 3),  # SciPy multiplies this by the number of genes.
        maxiter=generations,
        tol=0,
        polish=False,
        seed=np.random.default_rng(seed),
    )
    return _settings(fittest.x)


def _settings(genes: Floats) -> SvrSettings:
    degree, log_c, log_tube = genes
    return SvrSettings(round(degree), float(np.exp(log_c)), float(np.exp(log_tube)))

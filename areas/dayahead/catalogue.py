"""The day-ahead models, by the names that users give them."""

from areas.dayahead.model import DayModel
from areas.dayahead.models.ann import Ann
from areas.dayahead.models.bpnn import Bpnn
from areas.dayahead.models.cluster_svr import ClusterSvr, WeekdaySvr
from areas.dayahead.models.elm import Elm
from areas.dayahead.models.gp import GaussianProcess
from areas.dayahead.models.hybrid import Hybrid
from areas.dayahead.models.knn import Knn
from areas.dayahead.models.rbf import Rbf
from areas.dayahead.models.sl import Msl, Sl
from cases.errors import InputError

MODELS: dict[str, type[DayModel]] = {
    "gp": GaussianProcess,
    "hybrid": Hybrid,
    "elm": Elm,
    "knn": Knn,
    "rbf": Rbf,
    "bpnn": Bpnn,
    "cluster-svr": ClusterSvr,
    "svr": WeekdaySvr,
    "ann": Ann,
    "sl": Sl,
    "msl": Msl,
}
AUTO = ("gp", "hybrid", "cluster-svr", "ann", "sl", "msl")
NAMES = ("auto", *MODELS)


def experts_of(model: str, *, temperature: bool) -> tuple[str, ...]:
    """Return the models that run under this name, leaving out those that lack a temperature they need."""
    if model not in NAMES:
        raise InputError(f"unknown model {model!r}; choose from {', '.join(NAMES)}")
    names = AUTO if model == "auto" else (model,)
    able = tuple(name for name in names if temperature or not MODELS[name].needs_temperature)
    if not able:
        raise InputError(
            f"the model {model} needs a temperature column: name one with --temperature, or use --model msl"
        )
    return able

"""The models by name."""

from areas.dayahead.ann import Ann
from areas.dayahead.bpnn import Bpnn
from areas.dayahead.cluster_svr import ClusterSvr, Svr
from areas.dayahead.elm import Elm
from areas.dayahead.gp import GaussianProcess
from areas.dayahead.hybrid import Hybrid
from areas.dayahead.knn import Knn
from areas.dayahead.model import Model
from areas.dayahead.rbf import Rbf
from areas.dayahead.sl import Msl, Sl
from cases.errors import InputError

MODELS: dict[str, type[Model]] = {
    "gp": GaussianProcess,
    "hybrid": Hybrid,
    "elm": Elm,
    "knn": Knn,
    "rbf": Rbf,
    "bpnn": Bpnn,
    "cluster-svr": ClusterSvr,
    "svr": Svr,
    "ann": Ann,
    "sl": Sl,
    "msl": Msl,
}
AUTO = ("gp", "hybrid", "cluster-svr", "ann", "sl", "msl")
NAMES = ("auto", *MODELS)


def experts_of(model: str, *, temperature: bool) -> tuple[str, ...]:
    """The models that run under this name, with or without a temperature."""
    if model not in NAMES:
        raise InputError(f"unknown model {model!r}; choose from {', '.join(NAMES)}")
    names = AUTO if model == "auto" else (model,)
    able = tuple(name for name in names if temperature or not MODELS[name].needs_temperature)
    if not able:
        raise InputError(
            f"the model {model} needs a temperature column: name one with --temperature, or use --model msl"
        )
    return able

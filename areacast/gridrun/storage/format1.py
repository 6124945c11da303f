"""Bringing a checkpoint of format 1 up to date. That format knew only a grid that never changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from areas.checkpointing import LAYOUT_KEY, Checkpointer, StateDict, layout_digest

# What format 2 added begins as in a new run, which is the state of a grid in which nothing has changed.
ADDED_KEYS = (
    ".estimator.identifier.",
    ".estimator.calibrator.",
    ".estimator.misfit.",
    ".coordinator.topology.",
    ".coordinator.trust.",
    ".estimator.has_borrowed",
    ".feed.",
    ".recorder.events.",
    ".recorder.misfits.",
    ".source.true_grid.reactive_deviation.",
    ".source.true_grid.dispatcher.",
    ".source.true_grid.switching.",
)
FLAG_COUNTS, FLAGS_OF_FORMAT_1 = ".recorder.logbook.counts", 9


def upgraded_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A run of format 1 carries on with the defaults of its time, which it stored as null or not at all."""
    is_literal = settings.get("method") == "literal"
    defaults = {
        "experts": ["ridge", "pooled-ridge", "elm"],
        "state_experts": ["svr"] if is_literal else ["ridge", "pooled-svr"],
        "state_variance_factor": 1.0,
        "generation_variance_factor": 1.0,
    }
    return {**settings} | {key: value for key, value in defaults.items() if settings.get(key) is None}


def upgraded(stored: StateDict, checkpointer: Checkpointer) -> StateDict:
    """The state in today's format, if format 1 stored it for the same predictors, and otherwise as it is.

    The checkpointer's object must still be new.
    """
    shapes = {
        key: shape for key, shape in checkpointer.initial_shapes.items() if not key.startswith(ADDED_KEYS)
    }
    if FLAG_COUNTS in shapes:
        shapes[FLAG_COUNTS] = (FLAGS_OF_FORMAT_1,)
    if not np.array_equal(stored.get(LAYOUT_KEY, ()), layout_digest(shapes)):
        return stored
    new = checkpointer.state_dict()
    state = stored | {key: array.copy() for key, array in new.items() if key.startswith(ADDED_KEYS)}
    if FLAG_COUNTS in state:
        state[FLAG_COUNTS] = np.pad(stored[FLAG_COUNTS], (0, len(new[FLAG_COUNTS]) - FLAGS_OF_FORMAT_1))
    return state | {LAYOUT_KEY: checkpointer.layout}

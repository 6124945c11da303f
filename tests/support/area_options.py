from areas.options import AreaOptions


def area_options(**changes):
    """Those of a default hourly run, one step ahead."""
    defaults = {
        "components": 2,
        "horizons": (1,),
        "steps_per_day": 24,
        "seed": 0,
        "load_experts": ("ridge",),
        "state_experts": ("ridge",),
        "svr": {},
        "expert_rule": "fixed-share",
        "area_rule": "exponential",
        "eta": None,
        "gate": 6.0,
        "plain_residual": False,
        "bad_data_threshold": 5.0,
        "infers_changes": True,
        "owners_hold_weights": False,
        "use_estimator": True,
        "use_neighbours": True,
        "has_temperature": False,
    }
    return AreaOptions(**defaults | changes)

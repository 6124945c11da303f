from synthetic_days import days_of, loads, small_ensemble  # noqa: F401

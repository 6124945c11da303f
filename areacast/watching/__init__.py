"""`areacast watch`: a run that takes its readings as they arrive, and never ends."""

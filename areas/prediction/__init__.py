"""An area's local predictors."""

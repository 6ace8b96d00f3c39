"""The outlier detector: its sample, cross-fitting, threshold and scorer."""

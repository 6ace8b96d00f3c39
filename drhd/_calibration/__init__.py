"""Held-out scores, for the detector, the transformer and the classifiers.

A threshold, a p-value and a separator all rest on one thing: a training row's held-out
score has the law of a fresh row's score. So nothing that was learnt from the row may be
used to score it.

- `composite` resolves an estimator's parameters into `specs`, which fit depths.
- `calibrated` scores any query, and leaves a stored row out of its sample.
- `folds` also leaves it out of the scatter, by fitting that again.
- `shortcuts` does the same by a formula, where one exists.
"""

"""A user's table as typed columns. Nothing here knows an estimator."""

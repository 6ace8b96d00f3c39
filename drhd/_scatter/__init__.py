"""From the user's raw columns to standard coordinates.

A scatter is a covariance matrix or a robust stand-in for one. `factors` holds the type
`Scatter`, and `units` the map to the coordinates in which it is the identity. There are
three ways to get one:

- `estimate` follows a `scatter` parameter, with the help of `mcd` and `given`.
- `bulk` fits the ordinary rows of a table that may have ties, dummies and missing
  cells. It builds on `marginals`, `missing`, `spectrum`, `fence` and `span`.
- `classes` does the same for each class of a table.

Besides, `skew` straightens skewed columns, and `donors` fills missing cells from nearby
rows.
"""

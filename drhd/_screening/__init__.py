"""Judge each cell of a table given its row, and report the ones that look wrong.

- `table` lines up the table and its reference, column by column.
- `findings` is what every check returns.
- `spelling`, `placeholders`, `conflicts`, `novelty` and `alone` each check one thing.
- `roles` says which columns are measurements, and which are conditions.
- `far/` predicts each measurement from its row, and `far_cells` turns that into
  findings.
- `judge` runs the checks in order, `expected` keeps their expected values possible, and
  `share` flags a given share of the rows.
- `detector` fits the pipeline, which finds the rows that stand `apart` together.
- `report` holds the result as plain data, `summary` and `html` show it, and `frames`
  and `cleaning` make tables of it.
- `screening` and `run` hold the public class and function.
"""

"""Judge the cells of a table, and report the ones that look wrong."""

"""The best direction for a query.

The *value* v(u) of a unit direction u is the most mass that the radius can bring into
the query's halfspace along u (see `_projection.transport`). The depth is the least
value, and the lower depth is 1 minus the greatest. Every search here finds either: its
`sign` is 1 to minimise the value, and -1 to maximise it. Start reading at `search`.
"""

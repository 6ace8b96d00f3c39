"""Numbers that are far from what the rest of their row predicts.

The modules work on plain arrays, for n rows with m *measurements*, and build on one
another in this order: `scales`, `levels`, `regression`, `design`, `residuals`,
`trial`, `conditions`, `choice`, `like_rows` and `model`.
"""

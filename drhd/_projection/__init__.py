"""The sample seen along a direction: the inner problem, which every depth shares.

From here up to `_geometry`, coordinates are standard: centred, with a spread near one.
"""

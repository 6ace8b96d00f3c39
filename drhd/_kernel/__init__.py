"""Arrays in, arrays out. Nothing here knows of scikit-learn.

Shapes use n for sample rows, m for queries, d for features and K for directions.
Coordinates are standard: centred, with a spread of about one.
"""

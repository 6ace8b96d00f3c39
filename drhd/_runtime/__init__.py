"""How work runs: blocks, threads, warnings, and arithmetic that ignores the batch.

Shapes use n for sample rows, m for queries, d for features and K for directions.
"""

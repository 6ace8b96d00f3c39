"""The best direction for a query."""

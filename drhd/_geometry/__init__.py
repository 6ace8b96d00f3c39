"""Level sets and the median, by cutting planes."""

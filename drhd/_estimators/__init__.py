"""scikit-learn's contract: validation, fitted state and units."""

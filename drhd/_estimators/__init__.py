"""scikit-learn's contract: parameters, validation, fitted state and saving."""

"""From the user's raw columns to standard coordinates."""

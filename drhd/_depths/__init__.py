"""Fitted depths: one interface, in the user's coordinates, for all that lies above."""

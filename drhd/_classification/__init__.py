"""Depth space, with a coordinate for each class, and the rules that classify in it."""

"""Proofs: exact depths, and brackets around a depth."""

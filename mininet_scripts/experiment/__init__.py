"""Comparing algorithms on real packets."""

"""Showing a tree, as text or as a picture. The solver does not depend on it."""

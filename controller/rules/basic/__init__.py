"""The basic profile: one table, and flows that only output. Each function does as the full profile's does."""

"""Measuring algorithms against one another: on one problem, and on whole maps as groups grow."""

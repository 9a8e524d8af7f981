"""Joins the four stages. It decides nothing itself."""

from controller.pipeline.core import TICK, Pipeline

__all__ = ["TICK", "Pipeline"]

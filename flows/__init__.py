"""Prefect flows. Each takes paths and names, and can be called like a function."""

from gumflow.flows.measuring import measure
from gumflow.flows.reproducing import reproduce
from gumflow.flows.training import train

__all__ = ["measure", "reproduce", "train"]

"""Tracking engines at the level of their registers. docs/add-your-engine.md is the guide."""

from signalsim_adapters.engine import Engine, on_read, on_write

__all__ = ["Engine", "on_read", "on_write"]

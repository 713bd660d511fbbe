"""The explorer: a run tuned live in a notebook."""

from .explorer import Explorer, explore

__all__ = ["Explorer", "explore"]

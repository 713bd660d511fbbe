"""What `reliakit run` makes of a run: its tables, and a page that opens offline."""

from .page import Report

__all__ = ["Report"]

"""Files ↔ model, and saved results."""

from .models import read_model, write_model
from .results import load, save

__all__ = ["load", "read_model", "save", "write_model"]

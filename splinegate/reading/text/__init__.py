"""Text tables."""

from .reader import open_text

__all__ = ["open_text"]

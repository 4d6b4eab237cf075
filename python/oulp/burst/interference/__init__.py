"""Finding and removing what is neither the burst nor white noise."""

from .late import retries

__all__ = ["retries"]

"""Finding and removing what is neither the burst nor white noise."""

from .late import disturbed_late, retries

__all__ = ["disturbed_late", "retries"]

"""The one place that states the version."""

__version__ = "0.2.0"

UNSTATED_VERSION = "0.1.0"
"""The version that made a result which states none."""

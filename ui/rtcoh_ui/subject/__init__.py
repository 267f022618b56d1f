"""The subject's screen."""

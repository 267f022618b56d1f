"""All that the user interface may use of the library. It is in parts, so that a command loads only what it needs."""

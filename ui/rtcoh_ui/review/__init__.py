"""A whole recording at once, with the decisions about it."""

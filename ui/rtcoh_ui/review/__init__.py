"""The review window: a whole recording at once, with its result and the decisions about it."""

"""Setting up a session in the window: sources, channels and the experiment."""

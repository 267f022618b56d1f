"""What passes for coherence, or hides it."""

"""All streams together: the common clock, cues, trials and gates."""

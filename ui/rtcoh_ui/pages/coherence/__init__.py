"""The pages that show coherence between pairs of channels."""

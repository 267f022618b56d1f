"""The pages that show the synchrony of motor units, and the coherence between groups of them."""

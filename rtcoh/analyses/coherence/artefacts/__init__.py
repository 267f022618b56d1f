"""Artefacts and confounds that pass for coherence or hide it: how each is found, and how much bias it can give."""

"""The matplotlib panels that the sections' figures are made of."""

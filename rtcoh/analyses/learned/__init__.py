"""Spatial filters: for each muscle, the mix of cortical channels that is most coherent with it."""

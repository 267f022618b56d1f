"""The matplotlib plots that the sections' figures are made of.

The terminal uses the sections too, and should not wait for matplotlib. So here and in the sections it is imported
only within the functions that draw.
"""

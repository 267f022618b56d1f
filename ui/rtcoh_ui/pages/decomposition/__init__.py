"""The pages that show motor units as they are decomposed from surface grids."""

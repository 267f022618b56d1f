"""Motor units from surface grids."""

"""Motor units."""

"""Reports: one HTML file with its figures inside."""

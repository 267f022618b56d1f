"""What the windows are made of: the theme, plots, traces and the base of a page."""

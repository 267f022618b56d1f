"""The page that shows the scalp pattern of a spatial filter."""

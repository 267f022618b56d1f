"""Raw samples to disk, as XDF, before anything else touches them."""

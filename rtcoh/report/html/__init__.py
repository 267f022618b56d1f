"""The HTML report, with its Methods paragraph and references."""

"""The learned cortical signals."""

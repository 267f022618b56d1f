"""What a run gives, and its stored forms."""

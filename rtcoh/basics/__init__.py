"""What every layer uses: array types, users' text, JSON values and memory."""

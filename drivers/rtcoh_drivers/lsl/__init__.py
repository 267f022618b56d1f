"""Lab Streaming Layer: streams in, any source out, and the monitor's results out."""

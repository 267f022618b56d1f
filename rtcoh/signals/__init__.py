"""What is done with one stream: its buffers, clock, filters, effort and quality checks."""

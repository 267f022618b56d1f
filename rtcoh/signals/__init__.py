"""One stream: its buffers, clock, filters, effort and quality."""

"""From sample numbers to time, and from each stream's clock to the common one."""

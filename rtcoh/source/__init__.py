"""Where samples come from: the contract of a driver, and replay of whatever is stored."""

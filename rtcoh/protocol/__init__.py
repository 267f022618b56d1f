"""A protocol is data: its model, its files, and how it picks channels and pairs."""

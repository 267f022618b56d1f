"""Present results as sentences, tables, figures and HTML, for Python, the terminal and the windows alike."""

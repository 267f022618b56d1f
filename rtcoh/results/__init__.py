"""A run's result, and its stored forms: JSON documents, tables, MATLAB files and pickles."""

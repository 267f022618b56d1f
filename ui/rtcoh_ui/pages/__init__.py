"""The dashboard's pages, in a folder for each analysis. Its `pages.py` says which of them a run shows."""

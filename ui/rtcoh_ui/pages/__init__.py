"""What each analysis shows: its dashboard pages, its tables and its part of a report."""

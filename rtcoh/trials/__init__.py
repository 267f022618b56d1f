"""What the subject is asked to do and when, and which segments count for it. All on the sample clock."""

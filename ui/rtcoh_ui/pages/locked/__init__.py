"""The page that shows event-related coherence."""

"""The tables and figures of event-related coherence."""

"""The operator's window. Widgets draw snapshots and send commands."""

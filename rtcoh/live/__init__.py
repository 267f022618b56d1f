"""The threads around the engine, and what an operator does with them.

A live `session.Session` has these threads:

- An *acquisition thread* for each source (`acquisition`). It reads, and hands the packets to the `routing.Router`.
- One *analysis thread* (`engine_thread`). It feeds the engine, and publishes immutable snapshots.
- Two threads for each running recording (`rtcoh.recording.recorder`).
- The *controlling thread*, which is the caller's own: a window's, or a script's. It starts and stops the others.
"""

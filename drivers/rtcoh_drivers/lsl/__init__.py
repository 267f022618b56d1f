"""Input and output over the Lab Streaming Layer (LSL).

- `inlet` is the driver that reads an LSL stream.
- `server` sends any source's signals over LSL, and `publisher` sends a session's results. Both use `outlet`.
- `library` loads liblsl, which does all the networking on threads of its own.
"""

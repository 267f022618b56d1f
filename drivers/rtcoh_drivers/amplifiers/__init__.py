"""Drivers for research amplifiers.

- `device` is the base class: options, starting and stopping, and the trigger input.
- `arrival` gives timestamps to samples, which none of these amplifiers does itself.
- `wire` is a TCP connection, and `counted` decodes a stream that has nothing but samples and a counter.
- `otb`, `trigno`, `rda`, `fieldtrip` and `nidaq` each speak one vendor's protocol, and `catalogue` lists them.

An *instant* is one sample of every channel. Bit 0 is the lowest bit.

No driver starts a thread. Each provides a generator of sample blocks, which `Device.read` advances by one step on the
thread that the session runs for this source. A step that waits does so for a millisecond or so.
"""

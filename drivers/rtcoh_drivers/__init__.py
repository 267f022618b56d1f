"""The drivers, which deliver samples from devices, files and the simulator.

Each driver registers a function under the entry-point group ``rtcoh.drivers``. That function opens a source from its
text, ``scheme:target?option=value``, and is imported only when its scheme is used. `rtcoh.source.contract` says what
a driver must provide, and on which thread it is called.
"""

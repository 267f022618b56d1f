"""A scanning NI card, in the place of NI's driver under the real classes of `nidaqmx`. A count is 0.1 mV."""

import time

import numpy as np
from nidaqmx.errors import DaqError, DaqReadError
from nidaqmx.utils import flatten_channel_string, unflatten_channel_string

from tests.drivers.amplifiers.emulator import counts


class Card:
    """Give it out from `nidaqmx.utils._select_interpreter`. It has the faults of an Emulator that a card can have."""

    def __init__(self, simultaneous=False):
        self.simultaneous, self.epoch_s = simultaneous, time.perf_counter()
        self.streaming = self.taken = self.pulled = self.restart = self.drop = self.stall_s = False
        self.names, self.buffer = [], 10_000

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def values(self, numbers):
        return counts(numbers, len(self.names)) * 1e-4

    def _due(self):
        return int((time.perf_counter() - self.epoch_s) * self.rate_hz)

    def create_task(self, name):
        return object(), True

    def hash_task_handle(self, handle):
        return hash(handle)

    def create_ai_voltage_chan(self, task, physical, name, wiring, low, high, units, scale):
        if self.pulled or not physical.startswith("Dev1/"):
            raise DaqError("Device identifier is invalid.", -200220)
        self.names, self.top = unflatten_channel_string(physical), min(top for top in (1, 5, 10) if top >= high)

    def internal_get_last_created_chan(self):
        return flatten_channel_string(self.names)

    def cfg_samp_clk_timing(self, task, rate, source, edge, mode, samples):
        assert mode == 10123  # continuous
        self.rate_hz = 20e6 / round(20e6 / rate)

    def start_task(self, task):
        if self.taken:
            raise DaqError("The specified resource is reserved.", -50103)
        self.streaming, self.read = True, self._due()

    def clear_task(self, task):
        self.streaming = False

    def get_task_attribute_string(self, task, attribute):
        return {0x1276: "task", 0x1273: flatten_channel_string(self.names), 0x230E: "Dev1"}[attribute]

    def get_timing_attribute_double(self, task, attribute):
        return {0x1344: self.rate_hz, 0x1848: 1 / 14e-6}[attribute]

    def get_device_attribute_bool(self, name, attribute):
        return {0x298F: self.simultaneous}[attribute]

    def get_device_attribute_string(self, name, attribute):
        return {0x631: "USB-6211"}[attribute]

    def get_chan_attribute_int32(self, task, name, attribute):
        return {0x1097: 10106, 0x187F: 10100}[attribute]

    def get_chan_attribute_double(self, task, name, attribute):
        return {0x1815: self.top, 0x1816: -self.top}[attribute]

    def get_chan_attribute_string(self, task, name, attribute):
        return {0x18F5: name}[attribute]

    def set_buffer_attribute_uint32(self, task, attribute, value):
        self.buffer = {0x186C: value}[attribute]

    def get_read_attribute_uint32(self, task, attribute):
        if self.stall_s:
            time.sleep(self.stall_s)
            self.stall_s = 0
        return {0x1223: self._due() - self.read, 0x217B: len(self.names)}[attribute]

    def get_read_attribute_string(self, task, attribute):
        return {0x1823: flatten_channel_string(self.names)}[attribute]

    def read_analog_f64(self, task, count, timeout, fill_mode, out):
        if self.pulled or self.restart or self.drop or self._due() - self.read > self.buffer:
            code, self.restart, self.drop = -88709 if self.pulled or self.restart else -200279, False, 0
            raise DaqReadError("The read failed.", code, 0)
        out[:], self.read = self.values(self.read + np.arange(count)).T, self.read + count
        return out, count

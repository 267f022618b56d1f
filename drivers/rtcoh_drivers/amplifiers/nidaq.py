"""A National Instruments card, through NI's `nidaqmx` package."""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from rtcoh.errors import InputError
from rtcoh.streams import Channel, Stream
from rtcoh_drivers.amplifiers.device import Blocks, Device, Options, Rate, SampleBlock

_BUFFER_S, _READ_EVERY_S = 20.0, 0.01
_WIRINGS = {
    "default": "DEFAULT",
    "differential": "DIFF",
    "rse": "RSE",
    "nrse": "NRSE",
    "pseudodifferential": "PSEUDO_DIFF",
}
_CAUSES = {
    (-200220,): "there is no such device. NI MAX shows its name",
    (-200170,): "the card has no such input, or none with this wiring",
    (-200077, -200332, -200081): "the card cannot do this rate, range or wiring",
    (-50103,): "another program holds the card. Close it",
    (-200279, -200361, -200010): "a buffer overflowed, and samples are lost",
    (-201003, -88705, -88709, -50405, -200284): "the card does not answer. Check its cable",
}


class NidaqOptions(Options):
    """Those of a card."""

    rate: Rate = Field(2000.0, description="Samples a second. The card takes the nearest that it can")
    range: Annotated[float, Field(gt=0, le=1000)] = Field(10.0, description="The largest voltage")
    wiring: Literal["default", "differential", "rse", "nrse", "pseudodifferential"] = Field(
        "default", description="As the inputs are connected. The default is the card's own"
    )


class Nidaq(Device[NidaqOptions]):
    """``nidaq:Dev1/ai0:3``."""

    scheme, title, options_type = "nidaq", "NI-DAQmx", NidaqOptions
    target = "Dev1/ai0:3", "The card's name in NI MAX, and its inputs"
    steps = (
        'Install NI-DAQmx from National Instruments and `pip install "rtcoh[ni]"`, and close what else uses the card.'
    )

    @contextmanager
    def _in_plain_words(self) -> Iterator[None]:
        from nidaqmx import errors

        try:
            yield
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError):
            raise InputError(
                "NI's driver, NI-DAQmx, is not installed. National Instruments has it for Windows and Linux."
            ) from None
        except errors.Error as error:
            code, own = getattr(error, "error_code", 0), " ".join(str(error).split())[:300].rstrip(".")
            cause = next((cause for codes, cause in _CAUSES.items() if code in codes), own)
            raise InputError(f"With {self.address} (NI's error {code}), {cause}.") from None

    def connect(self, held: ExitStack) -> tuple[Sequence[Stream], Blocks]:
        if not self.address:
            raise InputError("Name the card and its inputs, as in nidaq:Dev1/ai0:3.")
        try:
            import nidaqmx
            from nidaqmx.constants import AcquisitionType, TerminalConfiguration
        except ImportError:
            raise InputError('NI cards need the nidaqmx package: pip install "rtcoh[ni]".') from None
        options = self.options
        with self._in_plain_words():
            held.callback(_close, task := nidaqmx.Task())
            wiring = TerminalConfiguration[_WIRINGS[options.wiring]]
            task.ai_channels.add_ai_voltage_chan(
                self.address, terminal_config=wiring, min_val=-options.range, max_val=options.range
            )
            task.timing.cfg_samp_clk_timing(options.rate, sample_mode=AcquisitionType.CONTINUOUS)
            stream = self.stream(task.timing.samp_clk_rate, self._channels(task))
            # Some cards want a multiple of their transfer size.
            task.in_stream.input_buf_size = 1 << int(_BUFFER_S * stream.rate_hz).bit_length()
            task.start()
        if abs(stream.rate_hz / options.rate - 1) > 0.01:
            self.warn(
                "rate", f"The card cannot do {options.rate:g} Hz, and samples at {stream.rate_hz:g} Hz, which is used."
            )
        return [stream], self._follow(task, len(stream.channels))

    def _channels(self, task: Any) -> list[Channel]:
        inputs, cards = list(task.ai_channels), task.devices
        scans = not all(card.ai_simultaneous_sampling_supported for card in cards)
        if scans and len(cards) > 1:
            raise InputError(
                "rtcoh cannot tell when each of several scanning modules samples. Take inputs of one module."
            )
        step_s = 1 / task.timing.ai_conv_rate if scans and len(inputs) > 1 else 0.0
        wirings = " ".join(each.ai_term_cfg.name for each in inputs)
        self.details = {"model": cards[0].product_type, "wiring": wirings, "scan step": f"{1e6 * step_s:g} µs"}
        return [
            Channel(
                each.name.rpartition("/")[2] if len(cards) == 1 else each.name,
                unit="V",
                rails=(each.ai_rng_low, each.ai_rng_high),
                skew_s=at * step_s,
            )
            for at, each in enumerate(inputs)
        ]

    def _follow(self, task: Any, channels: int) -> Blocks:
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        reader = AnalogMultiChannelReader(task.in_stream)
        while True:
            with self._in_plain_words():
                samples = np.empty((channels, count := task.in_stream.avail_samp_per_chan))
                got = reader.read_many_sample(samples, count, timeout=1.0) if count else 0
            next_s = time.perf_counter() + _READ_EVERY_S
            yield [SampleBlock(samples[:, :got])] if got else []
            while time.perf_counter() < next_s:
                yield []


def _close(task: Any) -> None:
    """That stops it too. A card that is gone can refuse, or warn."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        task.close()

"""``brainflow:BOARD?serial_port=PORT``, with any of BrainFlow's connection parameters."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes
from pydantic import Field

from rtcoh.basics.text import suggestion
from rtcoh.errors import InputError
from rtcoh.protocol.model import Protocol
from rtcoh.protocol.table import Table, parse_table
from rtcoh.source.contract import Source
from rtcoh.source.opening import address
from rtcoh.streams import Packet
from rtcoh_drivers.brainflow.rows import RowReader
from rtcoh_drivers.brainflow.wall_clock import WallClock

_BOARDS = {board.name.lower().replace("_board", ""): int(board) for board in BoardIds if board.name != "NO_BOARD"}
_PLAYBACK, _STREAMING = _BOARDS["playback_file"], _BOARDS["streaming"]
_PRESETS = ("", " auxiliary", " ancillary")
_SERIAL_CYTONS, _CYTON_LINK_HZ = (_BOARDS["cyton"], _BOARDS["cyton_daisy"]), 349
_PLAYBACK_END_S = 1.5
_CURES = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check serial_port, and that no other program has it open",
    "PORT_ALREADY_OPEN_ERROR": "Close the other program that uses it",
    "BOARD_NOT_READY_ERROR": "Switch the board on, and check its dongle",
    "INVALID_ARGUMENTS_ERROR": "Give what this board needs, such as ?serial_port=PORT or ?ip_address=ADDRESS",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "Give each board once",
}


class Connection(Table):
    """How to reach a board: BrainFlowInputParams, by the same names."""

    serial_port: str = ""
    mac_address: str = ""
    ip_address: str = ""
    ip_address_aux: str = ""
    ip_address_anc: str = ""
    ip_port: int = 0
    ip_port_aux: int = 0
    ip_port_anc: int = 0
    ip_protocol: int = 0
    other_info: str = ""
    timeout: int = 0
    serial_number: str = ""
    file: str = ""
    file_aux: str = ""
    file_anc: str = ""


class BoardOptions(Connection):
    """The options of a BrainFlow source."""

    master_board: str | None = None
    config: str = ""
    rate: Annotated[float, Field(gt=0)] | None = None
    presets: Literal["default", "all"] = "default"
    name: str | None = None


def board_id(text: str) -> int:
    name = text.strip().lower().replace("-", "_").replace("_board", "") if text[-1:].isalpha() else text.strip().lower()
    by_text = _BOARDS | {str(number): number for number in _BOARDS.values()} | {"playback": _PLAYBACK}
    if name not in by_text:
        raise InputError(f"BrainFlow has no board '{text}'.{suggestion(name, _BOARDS)} `rtcoh devices` lists them.")
    return by_text[name]


def open_board(target: str, options: dict[str, str], protocol: Protocol) -> Source:
    return Board(board_id(target), parse_table(BoardOptions, options, f"brainflow:{target}"))


def board_descriptions() -> Iterator[tuple[str, int, dict[str, Any]]]:
    BoardShim.disable_board_logger()
    for name, number in sorted(_BOARDS.items()):
        if number not in (_PLAYBACK, _STREAMING):
            yield name, number, BoardShim.get_board_descr(number)


def find(wait_s: float) -> Iterator[tuple[str, str]]:
    for name, number, description in board_descriptions():
        rows = {row for key in ("eeg", "emg", "ecg") for row in description.get(f"{key}_channels", ())}
        on_port = name in ("cyton", "cyton_daisy", "ganglion") or name.endswith("_bled") or "freeeeg" in name
        text = address("brainflow", name, **({"serial_port": "PORT"} if on_port else {}))
        yield text, f"id {number}, {len(rows)} channels at {description['sampling_rate']} Hz"


class Board(Source):
    """A BrainFlow board as a source."""

    def __init__(self, number: int, options: BoardOptions) -> None:
        BoardShim.disable_board_logger()
        self._number = self._master = number
        self._options = options
        if number in (_PLAYBACK, _STREAMING):
            if options.master_board is None:
                raise InputError("This board repeats another one's data. Say which, as in &master_board=cyton.")
            self._master = board_id(options.master_board)
        if number == _PLAYBACK:
            if not Path(options.file).is_file():
                raise InputError(f"There is no file '{options.file}' to play back. Give it as ?file=PATH.")
            self.restart_after_s = None
        self._name = options.name or next(name for name, each in _BOARDS.items() if each == self._master)
        self._shim: Any = None
        self._wall = WallClock()
        self._connect()

    def _connect(self) -> None:
        options, parameters = self._options, BrainFlowInputParams()
        for key in Connection.model_fields:
            setattr(parameters, key, getattr(options, key))
        if self._master != self._number:
            parameters.master_board = self._master
        try:
            shim = BoardShim(self._number, parameters)
            if shim.is_prepared():
                shim.is_prepared = lambda: False  # else this second handle would release the first one's session
                raise InputError(f"The board {self._name} is open already. Give each board once.")
            shim.prepare_session()
            self._shim = shim
            for command in filter(None, options.config.split(";")):
                shim.config_board(command)
            presets = sorted(BoardShim.get_board_presets(self._master)) if options.presets == "all" else [0]
            self._readers = {preset: self._reader(preset) for preset in presets}
        except BaseException as error:
            self.stop()
            if isinstance(error, BrainFlowError):
                raise self._explained(error) from None
            raise
        clock = self._name if len(presets) > 1 else ""
        self.streams = (
            *(replace(reader.stream, clock=clock) for reader in self._readers.values()),
            *(reader.marker_stream for reader in self._readers.values()),
        )

    def _reader(self, preset: int) -> RowReader:
        description = BoardShim.get_board_descr(self._master, preset)
        rate_hz = description["sampling_rate"]
        if preset == 0 and self._options.rate:
            rate_hz = self._options.rate
        elif self._master == self._number:
            with suppress(BrainFlowError):  # the description never follows config_board; this does, on most boards
                rate_hz = int(self._shim.get_board_sampling_rate(preset)) or rate_hz
        if self._number in _SERIAL_CYTONS and rate_hz > _CYTON_LINK_HZ:
            raise InputError(
                f"{self._name} is set to {rate_hz:g} Hz, but its dongle carries {_CYTON_LINK_HZ} samples a second at "
                "most, so most would be lost. Leave it at 250 Hz, or use the WiFi shield."
            )
        return RowReader(self._name + _PRESETS[preset], self._master, description, rate_hz, main=preset == 0)

    def _explained(self, error: Any) -> InputError:
        code = BrainFlowExitCodes(error.exit_code).name
        return InputError(
            f"BrainFlow cannot start {self._name} ({code}). {_CURES.get(code, 'Check the board and its options')}."
        )

    def start(self) -> None:
        if self._shim is None:
            self._connect()
        try:
            self._shim.start_stream()
        except BrainFlowError as error:
            raise self._explained(error) from None
        self._heard_s = time.perf_counter()

    def read(self) -> list[Packet]:
        now_s = time.perf_counter()
        offset_s = self._wall.to_host_s()
        packets: list[Packet] = []
        try:
            for preset, reader in self._readers.items():
                if self._shim.get_board_data_count(preset):
                    packets += reader.packets(self._shim.get_board_data(preset=preset), offset_s)
        except BrainFlowError as error:
            raise OSError(str(error)) from None
        if packets:
            self._heard_s = now_s
        self.finished = self._number == _PLAYBACK and now_s - self._heard_s > _PLAYBACK_END_S
        return packets

    def stop(self) -> None:
        shim, self._shim = self._shim, None
        if shim is not None:
            with suppress(BrainFlowError):  # it stops the stream first, and fails only on a board that is gone
                shim.release_session()
            shim.is_prepared = lambda: False  # else its finaliser would release a later session with this board

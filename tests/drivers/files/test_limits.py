"""A small file may not take much memory, whatever it says of itself."""

import gzip
import struct
import zipfile
import zlib
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import sparse
from scipy.io import savemat

from rtcoh import InputError
from rtcoh.source.opening import open_source

MB = 1 << 20


@pytest.fixture(autouse=True)
def _small_limit(monkeypatch):
    monkeypatch.setattr("rtcoh_drivers.files.archives._ALWAYS_ALLOWED", MB)


def assert_refused(name, words="expands to over"):
    with pytest.raises(InputError, match=words):
        open_source(name, 1000)


def element(kind, data, order):
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(array_class, shape, contents, order):
    flags = element(6, struct.pack(f"{order}II", array_class, 0), order)
    sizes = element(5, struct.pack(f"{order}2i", *shape), order)
    return element(14, flags + sizes + element(1, b"a", order) + contents, order)


def write_mat(variable, order):
    body = zlib.compress(variable)
    head = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(f"{order}HH", 0x100, 0x4D49)
    Path("a.mat").write_bytes(head + struct.pack(f"{order}II", 15, len(body)) + body)


@pytest.mark.parametrize("order", "<>")
def test_matlab_5_is_measured_as_it_will_be_in_memory(order):
    doubles_as_bytes = matrix(6, (2, MB // 8), element(2, bytes(MB // 4), order), order)
    no_fields = element(5, struct.pack(f"{order}i", 8), order) + element(1, b"", order)
    for variable in (
        doubles_as_bytes,
        matrix(1, (1, 2), matrix(6, (1, 1), element(2, b"1", order), order) + doubles_as_bytes, order),
        matrix(1, (1000, 1000), b"", order),  # cells that are only claimed
        matrix(2, (1000, 1000), no_fields, order),
        matrix(4, (2, MB), element(2, b"", order), order),  # a blank text
    ):
        write_mat(variable, order)
        assert_refused("a.mat")
    nested = matrix(6, (0, 0), element(2, b"", order), order)
    for _ in range(300):
        nested = matrix(1, (1, 1), nested, order)
    write_mat(nested, order)
    assert_refused("a.mat", "nested too deeply")


def test_what_follows_a_sparse_array_counts_too():
    small = {"mask": sparse.eye(9, format="csc"), "name": "é", "phase": np.ones(3, complex)}
    savemat("a.mat", {"s": small | {"data": np.zeros(MB // 4)}}, do_compression=True)
    assert_refused("a.mat")
    savemat("a.mat", {"s": small | {"data": np.zeros(MB // 16)}}, do_compression=True)
    assert open_source("a.mat", 1000).streams


@pytest.mark.parametrize(
    ("count", "matlab_class", "options"),
    [
        (1, "char", {"shape": (MB // 4, 1), "dtype": "u2"}),
        (1, "cell", {"shape": (MB // 16, 1), "dtype": h5py.ref_dtype}),
        (1, "double", {"shape": (60, 1), "dtype": "f8", "chunks": (MB, 1), "maxshape": (None, 1)}),
        (8, "double", {"shape": (MB // 4, 1), "dtype": "f8"}),
    ],
)
def test_matlab_7_3_is_measured_before_it_is_read(count, matlab_class, options):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for number in range(count):
            file.create_dataset(f"v{number}", **options).attrs["MATLAB_class"] = np.bytes_(matlab_class)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_refused("a.mat")


def test_numpy_texts_and_bytes_that_become_floats():
    np.savez_compressed("a.npz", names=np.zeros(MB // 4, "S1"))
    assert_refused("a.npz")
    np.savez_compressed("a.npz", data=np.zeros(MB // 4, "u1"), time=np.zeros(MB // 4, "u1"))
    assert_refused("a.npz")


def test_other_containers():
    Path("a_raw.fif.gz").write_bytes(gzip.compress(bytes(2 * MB)))
    Path("a.json").write_bytes(gzip.compress(b'{"a": [' + b"[]," * (MB // 8) + b"[]]}"))
    with zipfile.ZipFile("a.otb4", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Tracks_0.xml", b"<a>" + b"<b/>" * (MB // 8) + b"</a>")
    book = openpyxl.Workbook()
    for _ in range(10):
        book.active.append(["a" * 30_000] * 10)
    book.save("a.xlsx")
    for name in ("a_raw.fif.gz", "a.json", "a.otb4", "a.xlsx"):
        assert_refused(name)


def test_a_marker_file_has_a_limit():
    Path("a.vhdr").write_text("Brain Vision Data Exchange Header File Version 1.0\n")
    with Path("a.vmrk").open("wb") as file:
        file.truncate(17 * MB)
    assert_refused("a.vhdr", r"a\.vmrk is too large")


def test_the_channels_of_a_compressed_acqknowledge_file_are_measured(monkeypatch):
    Path("a.acq").write_bytes(b"head" + zlib.compress(bytes(MB // 2)))
    headers = SimpleNamespace(
        channels=[SimpleNamespace(dtype=np.dtype("<i2"))],
        channel_compression_headers=[SimpleNamespace(compressed_data_offset=4)],
    )
    monkeypatch.setattr("bioread.read_headers", lambda _: headers)
    assert_refused("a.acq")

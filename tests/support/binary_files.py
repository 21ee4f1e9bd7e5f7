"""The small test of `instrument_files`, written as each binary format stores it."""

import io
import struct

import numpy as np

from tests.support.instrument_files import LOAD, SECONDS, START, STRAIN, TIMES, text

CHANNELS = (("Strain", "µm/m", STRAIN), ("Load", "kN", LOAD))
_CAMPBELL_ZERO_NS = 631_152_000 * 10**9
_DAYS_SINCE_1899 = (START - START.fromisoformat("1899-12-30")).total_seconds() / 86_400


def catman_bin(channels=(("Time", "s", SECONDS), *CHANNELS), storage=0):
    """`storage` is 0, 1 or 2 for values of eight, four or two bytes."""

    def counted(content, form="H"):
        return struct.pack(f"<{form}", len(content)) + content

    header = counted(b"") * 33 + struct.pack("<HI", len(channels), 0)
    header += bytes(4 * len(channels) + 4)
    data = b""
    for number, (name, unit, values) in enumerate(channels):
        header += struct.pack("<HI", number, len(values))
        header += b"".join(counted(each.encode("cp1252")) for each in (name, unit, ""))
        extended = struct.pack("<dd", _DAYS_SINCE_1899, 250.0).ljust(140, b"\0")
        header += struct.pack("<HHd", 0, 8, 0) + counted(extended + bytes([storage] + [0] * 7), "I")
        header += bytes(5) + counted(b"") + counted(b"", "I")
        if storage == 2:
            low, high = min(values), max(values)
            steps = np.rint((np.array(values) - low) / (high - low) * 32767)
            data += struct.pack("<dd", low, high) + steps.astype("<u2").tobytes()
        else:
            data += np.array(values, ("<f8", "<f4")[storage]).tobytes()
    return struct.pack("<HI", 5012, len(header) + 6) + header + data


def tob1():
    header = text(
        '"TOB1","Pier","CR1000X","1","CR1000X.Std.08","CPU:joint.cr1x","4","Fast"',
        '"SECONDS","NANOSECONDS","Strain","Load"',
        '"SECONDS","NANOSECONDS","µm/m","kN"',
        '"","","Smp","Smp"',
        '"ULONG","ULONG","IEEE4","FP2"',
        encoding="cp1252",
    )
    return header + b"".join(
        struct.pack("<IIf", *divmod(time - _CAMPBELL_ZERO_NS, 10**9), strain)
        + struct.pack(">H", (load < 0) << 15 | 3 << 13 | round(abs(load) * 1000))
        for time, strain, load in zip(TIMES, STRAIN, LOAD, strict=True)
    )


def tob3(order=(0, 1, 2, 3, 4, 5), unused_frames=2):
    """Frames of two records in this order, and then what the card held before."""
    header = text(
        '"TOB3","Pier","CR1000X","1","CR1000X.Std.08","CPU:joint.cr1x","4","2026-03-14 09:00:00"',
        '"Fast","250 MSEC","32","1000","4660","Sec100Usec","0","0","0"',
        *('"Strain","Load"', '"µm/m","kN"', '"Smp","Smp"', '"IEEE4B","IEEE4B"'),
        encoding="cp1252",
    )
    frames = []
    for row in (2 * frame for frame in order):
        seconds, nanoseconds = divmod(TIMES[row] - _CAMPBELL_ZERO_NS, 10**9)
        frames.append(
            struct.pack("<III", seconds, nanoseconds // 100_000, row)
            + struct.pack(">4f", STRAIN[row], LOAD[row], STRAIN[row + 1], LOAD[row + 1])
            + struct.pack("<HH", 0, 4660)
        )
    return header + b"".join(frames) + bytes(range(32)) * unused_frames


def rpc3(big_endian=False):
    """Groups of four points, as integers of an eighth of the unit."""
    keywords = {
        "FORMAT": "BINARY_IEEE_BIG_END" if big_endian else "BINARY",
        **{"NUM_HEADER_BLOCKS": 4, "NUM_PARAMS": 15, "FILE_TYPE": "TIME_HISTORY", "CHANNELS": 2},
        **{"DELTA_T": 0.25, "PTS_PER_FRAME": 4, "PTS_PER_GROUP": 4, "FRAMES": 3},
    }
    for number, (name, unit, _) in enumerate(CHANNELS, start=1):
        stated = {"DESC": name, "UNITS": unit, "SCALE": 0.125}
        keywords |= {f"{key}.CHAN_{number}": value for key, value in stated.items()}
    header = b"".join(
        key.encode().ljust(32, b"\0") + str(value).encode("cp1252").ljust(96, b"\0")
        for key, value in keywords.items()
    )
    groups = (8 * np.array([STRAIN, LOAD])).reshape(2, 3, 4).swapaxes(0, 1)
    return header.ljust(2048, b"\0") + groups.astype(">i2" if big_endian else "<i2").tobytes()


def uff58(binary=False):
    content = b""
    for name, unit, values in CHANNELS:
        axes = ((17, "Time", "s"), (0, name, unit), (0, "NONE", "NONE"), (0, "NONE", "NONE"))
        opening = f"    58b{1:6}{2:6}{11:12}{4 * len(values):12}{0:6}{0:6}{0:12}{0:12}"
        content += text(
            *("    -1", opening if binary else "    58", name, *["NONE"] * 4),
            f"{1:5}{0:10}{0:5}{0:10} {'NONE':10}{1:10}{1:4} {'NONE':10}{0:10}{0:4}",
            f"{2:10}{len(values):10}{1:10}{0:13.5E}{0.25:13.5E}{0:13.5E}",
            *(f"{kind:10}{0:5}{0:5}{0:5} {label:20} {symbol:20}" for kind, label, symbol in axes),
            end="\n",
        )
        lines = ("".join(f"{value:13.5E}" for value in values[at : at + 6]) for at in (0, 6))
        content += np.array(values, "<f4").tobytes() if binary else text(*lines, end="\n")
        content += b"    -1\n"
    return content


def matlab(variables=None):
    from scipy.io import savemat

    channels = {name: {"data": values, "unit": unit} for name, unit, values in CHANNELS}
    savemat(file := io.BytesIO(), variables or {"t": SECONDS} | channels)
    return file.getvalue()


def hdf5():
    import h5py

    with h5py.File(file := io.BytesIO(), "w") as root:
        root["rig/time"] = SECONDS
        root["rig/time"].attrs["units"] = "seconds since 2026-03-14 10:00:00"
        for name, unit, values in CHANNELS:
            root.create_dataset(f"rig/{name}", data=values).attrs["unit"] = unit
    return file.getvalue()


def matlab_73():
    """MATLAB stores a column as a row, and text as an array of 16-bit numbers."""
    import h5py

    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as root:
        root["fs"] = [[4.0]]
        for name, unit, values in CHANNELS:
            root[f"{name}/data"] = [values]
            root[f"{name}/unit"] = np.array([[ord(letter)] for letter in unit], "u2")
            root[f"{name}/unit"].attrs["MATLAB_class"] = np.bytes_("char")
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


BINARY_FORMS = {
    "catman bin": (catman_bin, "catman-bin"),
    "tob1": (tob1, "tob1"),
    "tob3": (tob3, "tob3"),
    "rpc3": (rpc3, "rpc3"),
    "uff": (uff58, "uff58"),
    "uff binary": (lambda: uff58(binary=True), "uff58"),
    "matlab": (matlab, "matlab"),
    "matlab 7.3": (matlab_73, "matlab"),
    "hdf5": (hdf5, "hdf5"),
}

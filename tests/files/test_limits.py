"""The limits of docs/formats.md: they are the code's, and past one the refusal fits in 1 GB."""

import gzip
import io
import json
import os
import re
import resource
import struct
import subprocess
import sys
import threading
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.arrays.rf_chains import MAX_RF_CHAINS
from gnuradio.beamlink.common import limits
from gnuradio.beamlink.files import read_bytes, reading
from gnuradio.beamlink.radios.zmq import changes, chunks, service, wire
from harness import ROOT, scenario
from samples import (
    FFE,
    FFE_HEADER,
    INDEX,
    PATHS,
    QD_RECORD,
    QDANT,
    STORED,
    TMYTEK,
    mat,
    packed,
    quadriga_hdf5,
    read_as,
)

HEADER = b"delay_ns,gain_db,aod_deg,aoa_deg,step\n"
MAT_HEADER = mat({})


def in_cpp(name):
    """A constant of the C++ sources, which are all a number or a shifted one."""
    sources = [*(ROOT / "lib").rglob("*.[hc]*"), *(ROOT / "include").rglob("*.h")]
    pattern = rf"constexpr \w+ {name} = (?:\w+\{{)?(\d+)\}}?(?: << (\d+))?;"
    [(value, shift)] = {
        found for path in sources for found in re.findall(pattern, path.read_text())
    }
    return int(value) << int(shift or 0)


def named(*names):
    return [getattr(limits, f"MAX_{name}") for name in names]


def cpp(*names):
    return [in_cpp(f"max_{name}") for name in names]


def figures(cell):
    sizes = {"": 1, " KiB": 1 << 10, " MiB": 1 << 20}
    found = re.findall(r"(2\^)?(\d[\d,]*)( [KM]iB)?", cell)
    return [
        (2 ** int(n) if power else int(n.replace(",", ""))) * sizes[unit]
        for power, n, unit in found
    ]


def test_the_table_of_limits_is_the_codes():
    expected = {
        "Elements at an end; its RF chains": [*named("ELEMENTS"), MAX_RF_CHAINS],
        "Directions of a measured array or pattern": named("DIRECTIONS"),
        "Paths in a step; the taps that they reach": named("PATHS", "TAPS"),
        "Delay after the first path": named("DELAY_SAMPLES"),
        "Steps of a trace; rays in all of them": named("STEPS", "RAYS"),
        "Paths of all steps played × elements of both ends": named("RESPONSES"),
        "Gain; delay in a file of rays": named("GAIN_DB", "DELAY_S"),
        "Block; pad and guard": cpp("block", "guard"),
        "A frame; block × pad": cpp("frame_samples"),
        "Payload of a frame; a packet": cpp("payload_bytes", "packet_bytes"),
        "A scenario or a calibration": named("SETTINGS_BYTES"),
        "A CSV file; a JSON object": named("CSV_BYTES", "JSON_BYTES"),
        "Any other file but `--send`, also unpacked": named("FILE_BYTES"),
        "Lines of a CSV file or a text trace; one line": named("LINES", "LINE_BYTES"),
        "Nesting of YAML and JSON": named("DEPTH"),
        "Values in YAML, with aliases followed; in one setting's list": named(
            "YAML_VALUES", "LIST_ITEMS"
        ),
        "Values in a JSON object, where a list or an object counts as four": named("JSON_VALUES"),
        "Arrays in `.npz`, `.mat` or HDF5, or files in an archive; values in all of them": named(
            "ARRAYS", "ARRAY_VALUES"
        ),
        "Packets waiting in a transmitter": cpp("backlog_bytes"),
        "A command's keys; slots; values in a vector; text": cpp(
            "keys", "count", "vector_items", "text_bytes"
        ),
        "The frames of a command with `true_taps`": cpp("bodies_bytes"),
        "Weight vectors waiting in a block; weights in them": cpp("changes", "weights"),
        "A ZeroMQ message; its header; its frames": [
            wire.MAX_MESSAGE_BYTES,
            wire.MAX_HEADER_BYTES,
            wire.MAX_FRAMES,
        ],
        "A chunk of samples; a control request; changes in a session": [
            chunks.MAX_CHUNK_BYTES,
            service._MAX_CONTROL_BYTES,
            changes.MAX_CHANGES,
        ],
    }
    page = (ROOT / "docs/formats.md").read_text().partition("\n## Limits\n")[2]
    rows = dict(re.findall(r"^\| (.+) \| (.*\d.*) \|$", page, re.M))
    assert {what: figures(cell) for what, cell in rows.items()} == expected
    listed = " ".join(
        re.findall(r"named\((.*?)\)", (ROOT / "tests/files/test_limits.py").read_text(), re.S)
    )
    assert all(f'"{name[4:]}"' in listed for name in vars(limits) if name.startswith("MAX_"))


def test_what_is_at_a_limit_is_taken(tmp_path):
    assert beamlink.paper_channel(limits.MAX_PATHS, limits.MAX_ELEMENTS, 1).nt == 256
    assert beamlink.Channel.from_paths([1], [limits.MAX_DELAY_SAMPLES], [0], [0]).at().bound() > 0
    assert scenario(frame={"block": 65536, "pad": 256}).frame.block == in_cpp("max_block")
    text = "seed: 5\n#".ljust(limits.MAX_SETTINGS_BYTES)
    assert read_as(tmp_path, "scenario.yaml", text).seed == 5
    nested = json.loads("[" * (limits.MAX_DEPTH - 1) + "]" * (limits.MAX_DEPTH - 1))
    assert len(read_as(tmp_path, "trace.json", json.dumps(QD_RECORD | {"own": nested}))[2]) == 3
    (tmp_path / "p.csv").write_bytes(HEADER + b"1,2,3,4,%d" % (limits.MAX_STEPS - 1))
    assert len(beamlink.read_path_csv(tmp_path / "p.csv").steps) == limits.MAX_STEPS


def npz(shape, kind="<f8", content=b"", members=1, method=zipfile.ZIP_DEFLATED):
    head, file = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        head, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    with zipfile.ZipFile(file, "w", method) as archive:
        for index in range(members):
            archive.writestr(f"a{index}.npy", head.getvalue() + content)
    return file.getvalue()


def claiming(archive, size):
    """The archive, with its member's unpacked size changed."""
    place = archive.index(b"PK\1\2") + 24
    return archive[:place] + struct.pack("<I", size) + archive[place + 4 :]


def compressed_mat(claimed, zeros):
    """One number, whose bytes are said to be so many."""
    number = mat({"x": 0.0})[len(MAT_HEADER) : -12] + struct.pack("<I", claimed)
    packed = zlib.compress(number + bytes(zeros), 1)
    return MAT_HEADER + struct.pack("<II", 15, len(packed)) + packed


def hollow_hdf5(*shape):
    """An array of which nothing is stored."""
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.create_dataset("h", shape, float, chunks=True)
    return file.getvalue()


def aliases(levels, width):
    rows = [f"a{i + 1}: &a{i + 1} [{f'*a{i},' * width}]" for i in range(levels)]
    return "\n".join(["a0: &a0 1", *rows]).encode()


def rays(count, steps=1, spacing_ns=0):
    rows = (
        b"%.2f,0,0,0,%d\n" % (i * spacing_ns, step) for step in range(steps) for i in range(count)
    )
    return HEADER + b"".join(rows)


def cases():
    """The command's words, the content of the file {} or its size, and the cause."""
    wide = mat({"x": np.zeros((3, 5))}).replace(
        struct.pack("<ii", 3, 5), struct.pack("<ii", 2**30, 9)
    )
    many = {"azimuth_deg": np.arange(2**19 + 1), "responses": np.ones((2**19 + 1, 1))}
    return [
        ("link --tx 257", None, "1 to 256"),
        ("link --tx {}", b"x\n" + b"1\n" * 257, "1 to 256 elements"),
        ("link --paths 4097", None, "1 to 4096"),
        ("array {}", packed(np.savez, many), "limit of 524,288 directions"),
        ("array {}", b"0 180 9999\n0 360 99999\n" + b"1 0 0 0\n" * 2, "2 directions of the"),
        ("array {}", INDEX.encode() + b"a b 0 0 0\n" * 255, "limit of 256 elements"),
        ("array {}", (FFE + FFE_HEADER.format("a", 1, 1, 1) * 10_000).encode(), "10,000 solutions"),
        ("array {}", b"<qdant>" + b"<a>" * 30_000, "limit of 10,000 tags"),
        (
            "array {}",
            QDANT.replace("-45 0 45", "1 " * 3000).replace("-90 0 90", "1 " * 3000).encode(),
            "limit of 16,777,216 values",
        ),
        ("array {}", b"HORIZONTAL 999999\n0 0\nVERTICAL 1\n0 0\nGAIN 1", "1 directions of the"),
        ("array {}", b"Theta [deg]" + b",GainTotal" * 9000 + b"\n1" * 10**5, "lack most of the"),
        (
            "array {}",
            b"a [m],Phi [deg],GainTotal" + b"".join(b"\n%d,0,1" % i for i in range(10_001)),
            "limit of 10,000 cuts",
        ),
        ("array 4 --codebook {}", TMYTEK.replace("RX,1", "RX,1e9").encode(), "from 1 to 1024"),
        ("rays {}", b"# Hz\n[Number of Ports] 999\n[Network Data]\n1 0 0", "whole matrices of 999"),
        ("link --rays {}", quadriga_hdf5(delays=[0, 1]), "limit of 16,777,216 values"),
        ("rays {}", b"# Receiver Set: a\n1\n1 4194305\n", "limit of 4,194,304 rays"),
        ("rays {} --axes rx,delay", packed(np.savez, {"h": np.ones((257, 2))}), "1 to 256"),
        ("rays {}", hollow_hdf5(10**6, 10**6), "limit of 16,777,216 values"),
        ("decode {}.sigmf.gz", gzip.compress(bytes(1 << 20)) * 257, "limit of 256 MiB"),
        ("link --method ievd --rays {}", rays(4000, 1, 9.01), "the limit is 8,192"),
        ("link --rays {}", rays(2, 1, 4e4), "the limit is 65000"),
        (
            "link --tx 256 --rx 256 --room 50,50,3 --room-rx-end 1,1,1 --reflections 5",
            None,
            "times 512",
        ),
        ("link --block 65537", None, "1 to 65536"),
        ("link --block 65536 --pad 4096", None, "times the block"),
        ("link --tx-dead " + "0," * 4096 + "0", None, "limit of 4096 values"),
        ("link {}", 2**20 + 1, "limit of 1 MiB"),
        ("link {}", b"a: " + b"[" * 500_000, "limit of 32 levels"),
        ("link {}", aliases(40, 1), "limit of 32 levels"),
        ("link {}", aliases(20, 9), "limit of 100,000 values"),
        ("link {}", b"a: [" + b"1," * 200_000 + b"]", "limit of 100,000 values"),
        ("link --impairments all --calibration {}", 2**20 + 1, "limit of 1 MiB"),
        ("rays {}", 2**40, "limit of 256 MiB"),
        ("link --tx {}", b"x\n" + b" " * 2**26, "limit of 64 MiB"),
        ("link --tx {}", b"x" + b"\n" * (2**22 + 1), "limit of 4,194,304 lines"),
        ("rays {}", b"1\n" + b"1," * 2**20, "line 2 is larger than the limit of 1 MiB"),
        ("rays {}", b"0\n" * 100_001, "limit of 100,000 steps"),
        ("rays {}", HEADER + b"1,2,3,4,1e9", "from 0 to 99999"),
        ("rays {}", json.dumps(QD_RECORD | {"Delay": [1] * 100_001}).encode(), "100,000 steps"),
        ("rays {}", b'{"a":' * 100_000, "limit is 32 levels"),
        ("rays {}", b'{"a":[' + b"[]," * 2**21 + b"1]}", "limit of 8,388,608 values"),
        ("rays {}", b'{"a":"' + b" " * 2**26, "limit of 64 MiB"),
        ("rays {}", npz((10**6, 10**6)), "limit of 16,777,216 values"),
        ("rays {}", npz((0, 10**12)), "limit of 16,777,216 values"),
        ("rays {}", npz((9,), "<U400000000"), "cut short"),
        ("rays {}", claiming(npz((1,), content=bytes(8)), 2**31), "unpacks to more than"),
        ("rays {}", npz((1,), content=bytes(8), method=zipfile.ZIP_BZIP2), "never uses"),
        ("rays {}", npz((0,), members=10_001, method=zipfile.ZIP_STORED), "limit of 10,000 arrays"),
        ("link --tx {}", compressed_mat(2**31, 100), "unpacks to more than"),
        ("link --tx {}", compressed_mat(64, 2**24), "damaged"),
        ("link --tx {}", wide, "limit of 16,777,216 values"),
        *((f"{words} /dev/zero", None, "is a device") for words in ("link", "rays", "link --tx")),
        *((f"{words} .", None, "Is a directory") for words in ("link", "rays", "link --send")),
    ]


CAPPED = """
import json, sys, time
from samples import in_process

for words in json.load(sys.stdin):
    started = time.process_time()
    done = in_process(*words)
    print(json.dumps([done.returncode, done.stderr, time.process_time() - started]))
"""


def test_past_a_limit_the_refusal_is_clear_under_a_cap_of_1_gb(tmp_path):
    """With -s it prints the slowest refusal."""
    commands, causes = [], []
    for index, (words, content, cause) in enumerate(cases()):
        name, end = str(tmp_path / str(index)), words.partition("{}")[2].partition(" ")[0]
        with open(name + end, "wb") as file:
            file.truncate(content) if isinstance(content, int) else file.write(content or b"")
        commands.append([word.replace("{}", name) for word in words.split()])
        causes.append(cause)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input=json.dumps(commands),
        # OpenBLAS reserves address space for each core.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
        cwd=STORED.parent / "support",
        capture_output=True,
        text=True,
        timeout=600,
    )
    for path in tmp_path.iterdir():
        path.unlink()
    assert done.returncode == 0, done.stderr
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    for cause, (status, message, _) in zip(causes, answers, strict=True):
        assert status == 2 and cause in message and message.count("\n") == 1, (cause, message)
    print(len(answers), "refusals; the slowest, in CPU seconds:", max(a[::-1] for a in answers))


def test_a_pipe_is_read_unless_it_has_no_writer_or_no_end(tmp_path, monkeypatch):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    monkeypatch.setattr(reading, "PIPE_WAIT_S", 0.01)
    with pytest.raises(beamlink.InputError, match="a pipe that nothing writes to"):
        beamlink.read_path_csv(pipe)

    # This writer is there from the start, but is slower than the wait.
    writer = os.open(pipe, os.O_RDWR)
    late = threading.Timer(0.3, lambda: (os.write(writer, PATHS.encode()), os.close(writer)))
    holder = os.open(pipe, os.O_RDONLY)
    late.start()
    assert len(beamlink.read_path_csv(pipe).steps) == 2
    late.join()
    os.close(holder)

    with subprocess.Popen(["yes"], stdout=subprocess.PIPE) as endless:
        with pytest.raises(beamlink.InputError, match="limit of 4 MiB"):
            read_bytes(f"/dev/fd/{endless.stdout.fileno()}", 4 << 20)
        endless.kill()

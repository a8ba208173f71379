"""Passes an impulse through `beamlink emulator`, and prints the delays of its echoes.

python3 zmq_client.py tcp://127.0.0.1:25960
"""

import json
import sys

import numpy as np
import zmq

socket = zmq.Context().socket(zmq.DEALER)
socket.rcvtimeo, socket.linger = 30_000, 1000
socket.connect(sys.argv[1])


def send(*raw: bytes, **header: object) -> None:
    socket.send_multipart([json.dumps(header).encode(), *raw])


def receive(kind: str) -> tuple[dict, list[bytes]]:
    while True:
        first, *raw = socket.recv_multipart()
        header = json.loads(first)
        if header["kind"] == "error":
            sys.exit(header["error"])
        if header["kind"] == kind:
            return header, raw


send(kind="hello", protocol=1, sends=["forward"], hears=["forward"])
welcome, _ = receive("welcome")
x = np.zeros((64, welcome["nt"]), "<c8")
x[0, 0] = 1
send(x.tobytes(), kind="samples", direction="forward", number=0)
y = np.frombuffer(receive("samples")[1][0], "<c8").reshape(-1, welcome["nr"])
send(kind="taken", direction="forward", count=1)
send(kind="bye")
socket.close()

power = np.mean(np.abs(y) ** 2, axis=1)
for delay in np.flatnonzero(power > power.max() / 1000):
    print(f"delay {delay}: {10 * np.log10(power[delay]):.2f} dB")

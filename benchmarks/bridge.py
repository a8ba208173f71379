"""The bridge's speed: one user both ways at 23.04 MS/s, with 8×8 arrays and four fading paths.

Both stacks are processes on this machine. Like srsRAN's, each reads a subframe of 1 ms at a time,
and transmits 4 ms ahead of what it has read. Unlike those, they never sleep.
"""

import argparse
import json
import multiprocessing
import os
import resource
import socket
import subprocess
import time

import numpy as np
import zmq

RATE_HZ, SUBFRAME, LEAD = 23_040_000, 23_040, 4


def stack(tx_address, rx_address, subframes, results):
    samples = (0.1 * np.random.default_rng(0).standard_normal(2 * SUBFRAME)).astype(np.float32)
    with zmq.Context() as context, context.socket(zmq.REP) as tx, context.socket(zmq.REQ) as rx:
        tx.bind(tx_address)
        rx.connect(rx_address)
        rx.send(b"\0")
        sent = received = start_s = 0
        while received < subframes * SUBFRAME or sent < subframes:
            may_send = sent <= received // SUBFRAME + LEAD
            for ready, _ in zmq.zmq_poll([(rx, zmq.POLLIN), (tx, zmq.POLLIN * may_send)]):
                if ready is tx:
                    tx.recv()
                    tx.send(samples)
                    sent += 1
                else:
                    received += len(rx.recv(copy=False)) // 8
                    start_s = start_s or time.perf_counter()
                    rx.send(b"\0")
        rx.linger = 0
        results.put((time.perf_counter() - start_s, time.process_time()))


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def measure(seconds, more):
    ports = {name: free_address() for name in ("--a-tx", "--a-rx", "--b-tx", "--b-rx")}
    words = ["beamlink", "bridge", "--json", *(word for pair in ports.items() for word in pair)]
    words += ["--tx", "8", "--rx", "8", "--paths", "4", "--fading", "doppler", "--doppler", "100"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*words, *more], **pipes) as bridge:
        try:
            while "is ready" not in (line := bridge.stderr.readline()):
                assert line, "the bridge has ended"
            results, subframes = multiprocessing.Queue(), round(1000 * seconds)
            stacks = [
                multiprocessing.Process(
                    target=stack,
                    args=(ports[f"--{end}-tx"], ports[f"--{end}-rx"], subframes, results),
                    daemon=True,
                )
                for end in "ab"
            ]
            for each in stacks:
                each.start()
            walls_s, cpus_s = zip(*(results.get(timeout=60 * seconds) for _ in stacks), strict=True)
            for each in stacks:
                each.join()
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
        finally:
            bridge.terminate()
        report = json.loads(bridge.communicate()[0])
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert report["bad_frames"] == 0
    own_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds / max(walls_s), own_s / seconds, sum(cpus_s) / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the bridge.")
    parser.add_argument("--seconds", type=float, default=20, help="of samples, in each run")
    parser.add_argument("--runs", type=int, default=3)
    arguments, more = parser.parse_known_args()
    print(f"{len(os.sched_getaffinity(0))} cores; CPU time is for each second of samples")
    for _ in range(arguments.runs):
        speed, bridge_s, stacks_s = measure(arguments.seconds, more)
        print(
            f"{speed:.2f} times real time, {speed * RATE_HZ / 1e6:.1f} MS/s each way; "
            f"CPU: the bridge {bridge_s:.2f} s, both stacks {stacks_s:.2f} s"
        )


if __name__ == "__main__":
    main()

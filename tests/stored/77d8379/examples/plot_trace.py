"""Plots what `beamlink link --trace FILE.csv` wrote. Usage: plot_trace.py FILE.csv PICTURE.png"""

import sys

import matplotlib.pyplot as plt
import pandas as pd

frames = pd.read_csv(sys.argv[1]).query("direction == 'forward'")
frames["time_ms"] = 1000 * frames.time_s
figure, (levels, rates, beams) = plt.subplots(3, sharex=True, figsize=(8, 7), layout="constrained")
frames.plot("time_ms", ["sinr_db", "evm_db"], ax=levels, ylabel="dB")
for crc, colour in ((1, "tab:blue"), (0, "tab:red")):
    some = frames[frames.crc == crc]
    rates.plot(some.time_ms, some.mcs, ".", color=colour, label="arrived" if crc else "lost")
rates.legend()
frames.plot("time_ms", "beam", ax=beams, style=".", ylabel="beam", xlabel="ms", legend=False)
figure.savefig(sys.argv[2])
print(frames.groupby("mcs").crc.agg(frames="size", arrived="mean"))

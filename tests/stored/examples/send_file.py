"""Carries a file across a fading channel of your own making, from a script.

scripts/with-build python3 examples/send_file.py README.md /tmp/copy.md
"""

import sys

from gnuradio import beamlink


def main(source: str, copy: str) -> int:
    channel = beamlink.Channel.from_paths(
        gains=[0.8, 0.5, 0.3],
        delays=[0, 2, 5],
        omega_tx=[-0.5, 0.1, 0.7],
        omega_rx=[0.3, -0.6, 0.9],
    ).with_fading(beamlink.Fading(doppler=1e-6, seed=1))
    scenario = beamlink.Scenario(snr_db=15, method=beamlink.MethodOptions("mpg"))
    report = beamlink.run_link(scenario, send=source, receive=copy, channel=channel)
    print(report)
    return 1 if report.error else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

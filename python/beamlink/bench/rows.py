"""What is measured: each row's work and its baseline."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ..blocks import channel_emulator
from ..channels import Channel, Fading, cdl_trace, paper_channel, trace_channel
from . import links, streams, sweeps
from .child import Child
from .station import CHANNELS, Replay, stock_ofdm
from .timing import Work


@dataclass(frozen=True)
class Contender:
    name: str  # the same name is the same work, which a round runs once
    work: Work
    unit: str = "S/s"
    own_size: bool = False  # it ignores the count of items


@dataclass(frozen=True)
class Row:
    group: str
    work: Contender
    baseline: Contender
    reach: float | None = None
    target: float | None = None


@dataclass(frozen=True)
class Series:
    """One work at several sizes. Its cost should grow no faster than size ** `power`."""

    name: str
    item: str
    variable: str
    works: dict[int, Work]
    power: int


def _channel(paths: int = 4, elements: int = 8) -> Channel:
    return paper_channel(paths, elements, elements, seed=1)


def rate_rows(
    groups: tuple[str, ...],
    child: Child,
    trace: Channel | None,
    replays: Sequence[Replay],
    seconds: float,
) -> Iterator[Row]:
    channel = _channel()
    stock = Contender("stock-block channel", partial(streams.stock_channel, channel))
    if "emulator" in groups:
        emulator = Contender("Emulator, 8×8, 4 paths, noise", partial(streams.emulator, channel))
        roomy = partial(streams.copy, 8, like=channel_emulator(channel))
        yield Row("emulator", emulator, stock, reach=15)
        threaded = partial(streams.emulator, channel, threads=2)
        yield Row("emulator", Contender(f"{emulator.name}, 2 threads", threaded), stock)
        yield Row("emulator", emulator, _copy(8), target=0.8)
        yield Row("emulator", emulator, Contender("copy of 8 streams, in its buffers", roomy))
        fed = Contender(
            "Emulator, a source on each port", partial(streams.emulator, channel, own_sources=True)
        )
        copy = Contender("copy of 8 streams, a source on each", partial(roomy, own_sources=True))
        yield Row("emulator", fed, stock, reach=15)
        yield Row("emulator", fed, copy, target=0.8)
    if "link" in groups:
        link = Contender("Link through the element streams", partial(links.link, "elements"))
        yield Row("link", link, stock, 5, 10)
    if "fused" in groups:
        yield Row("fused", Contender("Link, fused", partial(links.link, "fused")), stock, 15, 25)
        largest = partial(links.link, "fused", elements=256)
        yield Row("fused", Contender("Link, fused, 256×256", largest), stock)
    if "usual" in groups:
        usual = {}
        for name, (_, reach, target, _) in links.USUAL_LINKS.items():
            by_seeds = links.by_seeds_in_turn(name, seconds)
            usual[name] = Contender(f"Link, {name}", by_seeds, own_size=True)
            yield Row("usual", usual[name], stock, reach, target)
        yield Row("usual", usual[links.EIGHT_USERS], usual["--control air"], 1 / 8)
    for replay in replays:
        yield from _whole_stations(replay, stock)
    if "station" in groups:
        for name, work in (
            ("Transmit and weight, 4 channels", streams.station_tx),
            ("Combine and receive, 4 channels", streams.station_rx),
        ):
            yield Row("station", Contender(name, partial(work, 4)), _copy(4), 0.35, 0.6)
    for method in ("mpg", "ievd") if "sweep" in groups else ():
        sweep, dense = (
            Contender(f"{name}, {method}", partial(child.call, call, method), "blocks/s")
            for name, call in (("BLER sweep on one core", "sweep"), ("dense NumPy", "dense"))
        )
        yield Row("sweep", sweep, dense, 250, 500)
    others = _other_channels() if "channels" in groups else {}
    if trace:
        others[f"a trace of {len(trace.steps[0].gains)} rays"] = trace
    for name, other in others.items():
        for block, rate in (("Emulator", streams.emulator), ("Fused block", streams.fused)):
            yield Row("channels", Contender(f"{block}, {name}", partial(rate, other)), stock)


def _whole_stations(replay: Replay, stock: Contender) -> Iterator[Row]:
    def work(name: str, cores: int, index: int) -> Work:
        return lambda _: replay.rates(name, cores)[index]

    for name, role, block in (("a", "transmitting", "ofdm_tx"), ("b", "receiving", "ofdm_rx")):
        carried = f" {replay.streams} streams" * (replay.streams > 1)
        title, reaches = f"Station, {role}{carried} on {CHANNELS} RF chains", name == "b"
        for cores in (1, 2) if replay.streams == 1 else (2,):
            own = Contender(
                f"{title}, {cores} core{'s' * (cores > 1)}", work(name, cores, 0), own_size=True
            )
            yield Row("modem", own, stock, 3 if reaches and cores == 2 else None)
        ofdm = Contender(f"stock {block}", partial(stock_ofdm, reaches), "b/s")
        yield Row(
            "modem",
            Contender(f"{title}, payload", work(name, 2, 1), "b/s", True),
            ofdm,
            10 if reaches else None,
        )


def _copy(count: int) -> Contender:
    return Contender(f"copy of {count} streams", partial(streams.copy, count))


def _other_channels() -> dict[str, Channel]:
    return {
        "4 paths, Doppler fading": _channel().with_fading(Fading(doppler=1e-6)),
        "CDL-C at 3 m/s, 480 rays": trace_channel(cdl_trace("C", velocity_mps=(3, 0, 0))),
    }


def scaling_series() -> list[Series]:
    def of(rate: Callable[[Channel, int], float], channels: dict[int, Channel]) -> dict[int, Work]:
        return {size: partial(rate, channel) for size, channel in channels.items()}

    by_elements = {2 * n: _channel(elements=n) for n in (8, 32, 128, 256)}
    by_paths = {count: _channel(count, 16) for count in (8, 16, 32, 64)}
    blocks: dict[int, Work] = {n: partial(sweeps.equaliser, n) for n in (64, 256, 1024, 4096)}
    by_path, fused = streams.emulator_by_path, streams.fused
    return [
        Series("Emulator by path, L = 4", "sample", "nt + nr", of(by_path, by_elements), 1),
        Series("Emulator by path, 16×16", "sample", "L", of(by_path, by_paths), 1),
        Series("Fused block, L = 4", "sample", "nt + nr", of(fused, by_elements), 0),
        Series("Equaliser, 9 taps", "block", "block size", blocks, 1),
    ]


# Each is the call of a child, with its first argument.
LONG_RUNS = {
    "Link through the element streams": ("link", "elements"),
    **{f"Link, {name}": ("usual link", name) for name in links.USUAL_LINKS},
    "BLER sweep": ("sweep", "ievd"),
}

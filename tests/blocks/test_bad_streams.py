"""Bad samples and bad tags cost only the frames that they are in, at every block."""

import itertools

import numpy as np
import pmt
import pytest
from chains import FRAMES, STAGES, Chain, starts_of, tag
from gnuradio import beamlink, gr
from gnuradio.beamlink import _native
from harness import scenario

VALUES = [np.nan, np.inf, complex(1, -np.inf), 3e38, 1e25j]
NO_NUMBERS = [
    pmt.PMT_NIL,
    pmt.intern("soon"),
    pmt.from_long(-1),
    pmt.from_double(np.nan),
    pmt.from_uint64(2**63),
    pmt.init_u64vector(2, [1, 2]),
]
UNTOUCHED = set(range(0, FRAMES, 2))


@pytest.mark.parametrize("name", STAGES)
def test_samples_that_are_not_finite(name):
    chain = Chain(name)
    samples, tags = chain.input()
    starts = starts_of(tags)
    places = [slice(None), slice(0, 1), slice(300, 500), slice(-1, None)]
    damages = itertools.product(VALUES, places)
    for start, end, (value, place) in zip(starts[1::2], starts[2::2], damages, strict=True):
        samples[-1, start:end][place] = value
    assert set(chain.arrivals(samples, tags)) >= UNTOUCHED


@pytest.mark.parametrize("name", STAGES)
def test_frames_whose_tags_are_malformed_missing_or_of_the_wrong_length(name):
    chain = Chain(name, gap=150)
    samples, tags = chain.input()
    starts, keys = starts_of(tags), ("frame_time", "frame_length")
    faults = [{key: value} for key in keys for value in NO_NUMBERS]
    faults += [{"frame_length": pmt.from_long(length)} for length in (0, 1, 300, 5000, 2**62)]
    faults += [dict.fromkeys(gone) for gone in (keys[:1], keys[1:], keys)]
    fault_at = dict(zip(starts[1::2], faults, strict=True))
    values = [fault_at.get(t.offset, {}).get(str(t.key), t.value) for t in tags]
    tags = [
        tag(t.offset, str(t.key), value)
        for t, value in zip(tags, values, strict=True)
        if value is not None
    ]
    # Malformed ones are ignored, so they may lie in the good frames too.
    for start, value in zip(starts, itertools.cycle(NO_NUMBERS)):
        tags += [tag(start + 200, key, value) for key in (*keys, "rx_time")]
    assert set(chain.arrivals(samples, sorted(tags, key=lambda t: t.offset))) >= UNTOUCHED


@pytest.mark.parametrize("name", STAGES)
def test_a_frame_that_is_cut_short_or_never_comes(name):
    chain = Chain(name, gap=150)
    samples, tags = chain.input()
    starts, kept = starts_of(tags), np.ones(samples.shape[1], bool)
    for start, end, left in zip(starts[1::2], starts[2::2], itertools.cycle([0, 1, 400, 550])):
        kept[start + left : end] = False
    moved = np.cumsum(kept) - 1
    tags = [tag(int(moved[t.offset]), str(t.key), t.value) for t in tags if kept[t.offset]]
    assert set(chain.arrivals(samples[:, kept], tags)) >= UNTOUCHED


class spoiler(gr.sync_block):
    """Overwrites the samples from `first` to `last`, counted as they pass."""

    def __init__(self, value, first, last):
        gr.sync_block.__init__(self, "spoiler", [np.complex64], [np.complex64])
        self.value, self.first, self.last, self.spoiled = value, first, last, 0

    def work(self, inputs, outputs):
        places = self.nitems_read(0) + np.arange(len(outputs[0]))
        hit = (self.first <= places) & (places < self.last)
        outputs[0][:] = np.where(hit, self.value, inputs[0][: len(places)])
        self.spoiled += hit.sum()
        return len(places)


@pytest.mark.parametrize(
    ("method", "impairments", "value", "first", "last"),
    [
        ("ievd", "off", np.nan, 0, 30_000),
        ("mpg", "off", np.inf, 400, 900),
        ("rebuild", "off", 3e38, 0, 30_000),
        ("sector-sweep", "off", np.nan, 0, 30_000),
        ("ievd", "shaping", np.inf, 100, 101),
        ("ievd", "shaping", np.nan, 10_000, 30_000),
    ],
)
def test_the_controller_outlives_bad_samples_in_searches_and_training(
    tmp_path, method, impairments, value, first, last
):
    spoilers = [spoiler(value, first, last), spoiler(value, first, min(last, first + 2000))]

    def prepare(flowgraph):
        for station, block in zip((flowgraph.b, flowgraph.a), spoilers, strict=True):
            flowgraph.disconnect(station.combine, station.receiver)
            flowgraph.connect(station.combine, block, station.receiver)

    data = np.random.default_rng(0).bytes(20_000)
    (tmp_path / "in").write_bytes(data)
    link = scenario(tx=2, rx=2, snr_db=25, method=method, impairments=impairments)
    report = beamlink.run_link(link, tmp_path / "in", tmp_path / "out", prepare=prepare)
    assert report.error is None
    assert spoilers[0].spoiled == last - first
    assert (tmp_path / "out").read_bytes() == data


@pytest.mark.parametrize(
    "fault",
    [
        {"chain_gains": [np.nan]},
        {"dc": np.inf},
        {"image": np.nan},
        {"clip": np.nan},
        {"phase_noise": np.inf},
        {"frequency": np.nan},
    ],
)
def test_a_radio_whose_faults_are_not_finite_is_refused(fault):
    with pytest.raises(ValueError, match="a radio's"):
        _native.radio_impairments(_native.radio_faults(**{"chain_gains": [1]} | fault))


@pytest.mark.parametrize("make", [beamlink.pulse_shaper, beamlink.burst_sampler])
def test_a_device_rate_that_is_no_rate_is_refused(make):
    for rate in (-1, np.nan, np.inf, 1e-300):
        with pytest.raises(ValueError, match="rate"):
            make(1, rate)

"""5G NR's LDPC codes, alone and in frames, against py3gpp and the standard's tables."""

import numpy as np
import pytest
from capacity import bicm_capacity, bicm_limit_db
from gnuradio import beamlink, blocks, fec, gr
from gnuradio.beamlink.mac.mcs import mcs_ladder, needed_snr_db
from gnuradio.beamlink.mac.settings import MODULATIONS
from harness import finish, gaussian, package, receive, transmit

DATA_COLUMNS, BUFFER_COLUMNS = {1: 22, 2: 10}, {1: 66, 2: 50}
LIFTING_SETS = [[a << j for j in range(8) if a << j <= 384] for a in (2, 3, 5, 7, 9, 11, 13, 15)]


@pytest.fixture(scope="module")
def py3gpp():
    return package("py3gpp")


def encoded(bits, code_bits, graph=0, start=0):
    encoder = beamlink.nr_ldpc_encoder(bits.shape[1], code_bits, graph, start)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_b(bits.ravel().tolist())
    flowgraph.connect(source, fec.encoder(encoder, 1, 1), sink)
    finish(flowgraph)
    return np.reshape(sink.data(), (len(bits), code_bits))


def decoded(soft, data_bits, graph=0, start=0):
    decoder = beamlink.nr_ldpc_decoder(data_bits, soft.shape[1], graph, start)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_f(soft.ravel().tolist())
    flowgraph.connect(source, fec.extended_decoder(decoder, None, None, "11"), sink)
    finish(flowgraph)
    return np.reshape(sink.data(), (len(soft), data_bits))


@pytest.mark.parametrize("graph", [1, 2])
@pytest.mark.parametrize("liftings", LIFTING_SETS, ids=lambda liftings: f"a={liftings[0]}")
def test_the_encoder_equals_py3gpp(py3gpp, graph, liftings):
    # With graph 2 and a lifting below 72, py3gpp takes the shifts of another lifting's set.
    for lifting in [liftings[0 if graph == 1 else -2], liftings[-1]]:
        bits = np.random.default_rng(lifting).integers(2, size=(2, DATA_COLUMNS[graph] * lifting))
        expected = py3gpp.nrLDPCEncode(bits.T, graph, algo="thangaraj").T
        assert np.array_equal(encoded(bits, BUFFER_COLUMNS[graph] * lifting, graph), expected)


@pytest.mark.parametrize(
    ("graph", "lifting", "data_bits", "code_bits", "version", "start_column"),
    [
        (1, 384, 8224, 10_000, 0, 0),
        (1, 96, 2000, 3000, 2, 33),
        (1, 96, 2000, 9000, 3, 56),
        (2, 208, 1999, 12_000, 1, 13),
    ],
)
def test_rate_matching_equals_py3gpp(
    py3gpp, graph, lifting, data_bits, code_bits, version, start_column
):
    bits = np.random.default_rng(1).integers(2, size=(1, data_bits))
    filler = DATA_COLUMNS[graph] * lifting - data_bits
    filled = np.pad(bits, [(0, 0), (0, filler)], constant_values=-1)
    word = py3gpp.nrLDPCEncode(filled.T, graph, algo="thangaraj")
    expected = py3gpp.nrRateMatchLDPC(word, code_bits, version, "BPSK", 1)
    # The standard's places count the filler, and this buffer's do not.
    start = start_column and start_column * lifting - filler
    assert np.array_equal(encoded(bits, code_bits, graph, start)[0], expected)


@pytest.mark.parametrize("graph", [1, 2])
def test_codewords_of_every_lifting_pass_the_checks_of_the_standards_tables(shared_data, graph):
    path = shared_data / f"codes/5g/5G_bg{graph}.csv"
    table = np.genfromtxt(path, delimiter=";", skip_header=2)
    rows = np.fmax.accumulate(table[:, 0]).astype(int)
    for index, liftings in enumerate(LIFTING_SETS):
        for lifting in liftings:
            # The standard gives a small lifting of graph 2 only data that leaves columns empty.
            used = 22 if graph == 1 else 6 if lifting <= 32 else 8 if lifting <= 70 else 10
            bits = np.random.default_rng(lifting).integers(2, size=(6, used * lifting))
            filler = (DATA_COLUMNS[graph] - used) * lifting
            buffer = encoded(bits, BUFFER_COLUMNS[graph] * lifting - filler, graph)
            data, parity = np.split(buffer, [(used - 2) * lifting], axis=1)
            assert np.array_equal(data, bits[:, 2 * lifting :])
            words = np.hstack([np.pad(bits, [(0, 0), (0, filler)]), parity])
            words = words.reshape(len(bits), -1, lifting)
            checks = np.zeros((rows[-1] + 1, len(bits), lifting), int)
            for row, (column, shift) in zip(
                rows, table[:, [1, 2 + index]].astype(int), strict=True
            ):
                checks[row] ^= np.roll(words[:, column], -shift, axis=1)
            assert not checks.any(), lifting


@pytest.mark.parametrize(
    ("data_bits", "code_bits", "start", "sigma", "scale"),
    [
        (8448, 9200, 0, 0.38, 1),
        (4000, 8000, 0, 0.8, 1e-20),
        (1000, 5000, 0, 1.25, 1e20),
        (1000, 9000, 3000, 1.5, 1),
        (40, 200, 0, 0.8, 127),
    ],
)
def test_the_decoder_corrects_soft_bits_of_any_scale(
    vector_form, data_bits, code_bits, start, sigma, scale
):
    rng = np.random.default_rng(2)
    bits = rng.integers(2, size=(8, data_bits))
    words = encoded(bits, code_bits, start=start)
    soft = scale * (2 * words - 1 + sigma * rng.standard_normal(words.shape))
    assert np.mean((soft > 0) != words) > 0.003
    soft[:, 3], soft[:, 28] = np.nan, np.inf * (2 * words[:, 28] - 1)
    assert np.array_equal(decoded(soft, data_bits, start=start), bits)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((9000, 18000), "8448"),
        ((4000, 8000, 2), "3840"),
        ((4, 8), "8 to"),
        ((100, 0), "code_bits is 0"),
        ((100, 200, 3), "graph is 3"),
        ((100, 200, 2, 10**6), "start is 1000000"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    for make in (beamlink.nr_ldpc_encoder, beamlink.nr_ldpc_decoder):
        with pytest.raises(ValueError, match=cause):
            make(*arguments)


def test_only_this_coding_takes_a_rate_and_only_within_its_range():
    with pytest.raises(ValueError, match="only the coding nr-ldpc"):
        beamlink.zp_transmitter(coding="ldpc", code_rate=0.5)
    for rate in (0.19, 0.93, np.nan):
        with pytest.raises(ValueError, match=r"0\.2 to 0\.92"):
            beamlink.zp_transmitter(coding="nr-ldpc", code_rate=rate)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("code_rate", [0.2, 0.55, 0.92])
def test_frames_of_any_length_cross(modulation, code_rate):
    rng = np.random.default_rng(3)
    packets = [rng.bytes(n) for n in (0, 1, 7, 33, 476, 477, 1052, 1053, 5000)]
    x = transmit(packets, None, modulation, 5000, "nr-ldpc", code_rate)
    assert [data for _, data in receive(x + 0.01 * gaussian(rng, len(x)))] == packets


def test_a_burst_of_noise_is_spread_over_every_codeword():
    """It wipes out a sixth of the frame, which is two of its twelve codewords end to end."""
    rng = np.random.default_rng(4)
    x = transmit([packet := rng.bytes(12_000)], None, "qpsk", 12_000, "nr-ldpc", 0.5)
    y = x + 0.4 * gaussian(rng, len(x))
    y[len(x) // 2 : len(x) * 2 // 3] = 0
    assert [data for _, data in receive(y)] == [packet]


def test_the_reference_capacity_has_the_known_values():
    assert bicm_limit_db(2, 1) == pytest.approx(0.187, abs=0.005)
    assert bicm_limit_db(1, 0.5) == pytest.approx(0.187 - 3.010, abs=0.005)
    assert bicm_capacity(8, 40) == pytest.approx(8)
    assert 0.98 < bicm_capacity(4, 10) / 3.164 < 1.001


@pytest.mark.parametrize("step", mcs_ladder(beamlink.FrameSettings(harq=True))[::3], ids=str)
def test_the_ladder_works_near_the_bicm_capacity_and_not_at_it(step):
    rng, (modulation, coding, code_rate) = np.random.default_rng(5), step.fixed_mcs
    packets = [rng.bytes(1024) for _ in range(60)]
    x = transmit(packets, None, modulation, coding=coding, code_rate=code_rate)
    bits = MODULATIONS[modulation]
    limit_db = bicm_limit_db(bits, bits * code_rate)

    def arrived(snr_db):
        return [data for _, data in receive(x + 10 ** (-snr_db / 20) * gaussian(rng, len(x)))]

    found = arrived(limit_db + (2 if bits == 8 else 1.6))
    assert len(found) >= 55 and set(found) <= set(packets)
    assert not arrived(limit_db - 0.3)
    assert 0.6 < needed_snr_db(*step.fixed_mcs) - limit_db < 2

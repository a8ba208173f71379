"""The LDPC codes, alone and in frames, against parity matrices that the test builds."""

import numpy as np
import pytest
from gnuradio import beamlink, blocks, fec, gr
from gnuradio.beamlink.mac.settings import MCS
from harness import finish, gaussian, receive, transmit
from ldpc import BASES, parity_matrix

# 802.11ad's SNR for a PER of 5 %. It has none for MCS 5, which is 3 dB below MCS 9.
REFERENCE_DB = (-2.6, 0, 1.4, 2.7, 3.7, 3.1, 4.4, 5.7, 6.7, 8.7, 10.5, 12.1, 13.1, 15.7, 17.7, 18.8)


def through(block, items):
    make = blocks.vector_source_f if items.dtype.kind == "f" else blocks.vector_source_b
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    flowgraph.connect(make(items.ravel().tolist()), block, sink)
    finish(flowgraph)
    return np.array(sink.data()).reshape(len(items), -1)


def codewords(rate, rng, count):
    encoder = beamlink.ldpc_encoder(rate)
    bits = rng.integers(2, size=(count, encoder.get_input_size()))
    return bits, through(fec.extended_encoder(encoder, None, "11"), bits)


@pytest.mark.parametrize("rate", BASES)
def test_codewords_pass_every_check(rate):
    bits, words = codewords(rate, np.random.default_rng(1), 30)
    checks = parity_matrix(rate)
    assert bits.shape[1] == 672 - len(checks)
    assert np.array_equal(words[:, : bits.shape[1]], bits)
    assert not np.any(words @ checks.T % 2)


@pytest.mark.parametrize(
    ("rate", "sigma", "scale"),
    [("1/2", 0.68, 1), ("5/8", 0.59, 1e-20), ("3/4", 0.5, 1e20), ("13/16", 0.44, 127)],
)
def test_the_decoder_corrects_soft_bits_of_any_scale(rate, sigma, scale):
    rng = np.random.default_rng(2)
    bits, words = codewords(rate, rng, 40)
    soft = scale * (2 * words - 1 + sigma * rng.standard_normal(words.shape))
    assert np.mean((soft > 0) != words) > 0.01
    soft[:, 3], soft[:, 28] = np.nan, np.inf * (2 * words[:, 28] - 1)
    decoder = fec.extended_decoder(beamlink.ldpc_decoder(rate), None, None, "11")
    assert np.array_equal(through(decoder, soft), bits)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="no LDPC rate '2/3'; use 1/2"):
        beamlink.ldpc_encoder("2/3")
    with pytest.raises(ValueError, match="iterations is 0"):
        beamlink.ldpc_decoder("1/2", 0)
    with pytest.raises(ValueError, match="no equaliser 'dfe'"):
        beamlink.mmse_receiver(equaliser="dfe")


@pytest.mark.parametrize(
    ("coding", "rate", "copies", "header_blocks"),
    [("ldpc", "1/2", 1, 3), ("ldpc-13/16", "13/16", 1, 3), ("ldpc-1/4", "1/2", 2, 7)],
)
def test_a_frame_holds_shortened_codewords_as_the_manual_says(coding, rate, copies, header_blocks):
    def body(coding, header_blocks):
        x = transmit([bytes(range(201))], beamlink.FrameFormat(100, 0), "bpsk", coding=coding)
        return (x.real[384 + 96 * header_blocks : -64] > 0).astype(int)

    checks, data, sent = (
        parity_matrix(rate),
        body("none", 1)[: 8 * 201],
        body(coding, header_blocks),
    )
    k, at, found = 672 - len(checks), 0, []
    for part in np.array_split(range(8 * 205), -(-8 * 205 // (k // copies))):
        own = sent[at : at + copies * len(part)].reshape(copies, -1)
        at += own.size + len(checks)
        word = np.concatenate([own[0], np.zeros(k - len(part)), sent[at - len(checks) : at]])
        assert np.all(own == own[0])
        assert not np.any(checks @ word % 2)
        found += list(own[0])
    assert np.array_equal(found[: len(data)], data)
    assert np.array_equal(sent[at:], sent[: len(sent) - at])


@pytest.mark.parametrize(("name", "reference_db"), [*zip(MCS, REFERENCE_DB, strict=True)])
def test_each_mcs_works_within_0_7_db_of_802_11ad_and_not_far_below(name, reference_db):
    rng, (modulation, coding) = np.random.default_rng(3), MCS[name]
    packets = [rng.bytes(1024) for _ in range(20)]
    x = transmit(packets, None, modulation, coding=coding)

    def arrived(snr_db):
        return [data for _, data in receive(x + 10 ** (-snr_db / 20) * gaussian(rng, len(x)))]

    found = arrived(reference_db + 0.7)
    assert len(found) >= 19
    assert set(found) <= set(packets)
    assert len(arrived(reference_db - 2.5)) <= 2

"""Incremental redundancy between a transmitter and a receiver, which the test commands."""

import numpy as np
import pytest
from capacity import bicm_capacity
from gnuradio import beamlink
from harness import commanded, frame_tags, gaussian, reports_and_packets

FORMAT = beamlink.FrameFormat()
PACKETS = [np.random.default_rng(i).bytes(1024) for i in range(24)]
# A segment's start and length count in 256ths of its payload, so this length is rate 0.8.
FIRST = 320


def frames(*contents, modulation="16qam", **keys):
    """A command for each frame, from its segments as (sequence, start, length)."""
    commands, time = [], 0
    for segments in contents:
        sequences, starts, lengths = np.array(segments, np.uint64).T.copy()
        ranges = [segment[1:] for segment in segments]
        length = FORMAT.segments_samples(1024, modulation, 0.8, ranges)
        commands.append(
            {"kind": "frames", "time": time, "count": 1, "length": length, "sequences": sequences}
            | {"modulation": modulation, "coding": "nr-ldpc", "code_rate": 0.8}
            | {"segment_slots": 0 * starts, "segment_starts": starts, "segment_lengths": lengths}
            | keys
        )
        time += length
    return commands


def cross(commands, snrs_db, spoil=lambda index, samples: None, options=(), **at_the_receiver):
    """The receiver's report of each frame, and the packets that it delivered."""
    x, rng, tags = commanded(PACKETS, commands), np.random.default_rng(0), []
    levels = np.broadcast_to(snrs_db, len(commands))
    for index, (command, snr_db) in enumerate(zip(commands, levels, strict=True)):
        samples = x[command["time"] :][: command["length"]]
        samples += 10 ** (-snr_db / 20) * gaussian(rng, len(samples))
        spoil(index, samples)
        tags += frame_tags(command["time"], command["time"], command["length"])
    receiver = beamlink.mmse_receiver(FORMAT, scheduled=True, **dict(options))
    return reports_and_packets(receiver, [c | at_the_receiver for c in commands], x, tags)


def received(reports):
    return [report["received"].tolist() for report in reports]


def test_parity_that_is_useless_alone_completes_a_frame_that_failed():
    reports, packets = cross(frames([(0, 0, FIRST)], [(0, FIRST, 230)]), 7.5)
    assert received(reports) == [[], [0]] and packets == PACKETS[:1]
    assert reports[1]["missing_share"].tolist() == [0]
    assert (reports[1]["buffer_starts"][0], reports[1]["buffer_lengths"][0]) == (FIRST, 230)


def test_new_parity_beats_the_same_bits_again():
    again, new = (frames([(0, 0, FIRST)], [(0, start, FIRST)]) for start in (0, FIRST))
    assert received(cross(again, 6.2)[0]) == [[], []]
    assert received(cross(new, 6.2)[0]) == [[], [0]]


@pytest.mark.parametrize(("modulation", "snr_db"), [("qpsk", 1.5), ("16qam", 8), ("256qam", 15)])
def test_what_the_receiver_asks_for_is_enough_and_half_of_it_is_not(modulation, snr_db):
    firsts = [[(n, 0, FIRST)] for n in range(len(PACKETS))]
    reports, _ = cross(frames(*firsts, modulation=modulation), snr_db)
    missing = np.concatenate([report["missing_share"] for report in reports])
    bits = {"qpsk": 2, "16qam": 4, "256qam": 8}[modulation]
    # The decoder needs a fifth or so more than a code at the capacity would.
    held = bicm_capacity(bits, snr_db) / bits * FIRST / 256
    assert 1 - held < np.mean(missing) < 1 - held / 1.35 and np.std(missing) < 0.04

    def arrivals(share):
        lengths = np.ceil(share * FIRST * missing / (1 - missing)).astype(int)
        more = [[(n, FIRST, length)] for n, length in enumerate(lengths)]
        return len(cross(frames(*firsts, *more, modulation=modulation), snr_db)[1])

    assert arrivals(1.35) >= len(PACKETS) - 3 and arrivals(0.5) <= 1


@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", -2.5), ("qpsk", 1), ("16qam", 6)])
def test_further_tries_that_fail_do_not_spoil_what_is_stored(modulation, snr_db):
    parts = [
        [(n, start, length)] for start, length in ((0, FIRST), (FIRST, 290)) for n in range(12)
    ]
    options = {"equaliser": "iterative", "track_taps": True}
    plain, retried = (
        len(cross(frames(*parts, modulation=modulation), snr_db, options=own)[1])
        for own in ((), options)
    )
    assert retried >= plain >= 8


def test_increments_of_several_frames_share_a_preamble_with_a_new_frame():
    firsts = [[(n, 0, FIRST)] for n in range(7)]
    shared = [*((n, FIRST, 120) for n in range(7)), (7, 0, 450)]
    reports, packets = cross(frames(*firsts, shared), 9.5)
    assert received(reports) == [[]] * 7 + [list(range(8))] and packets == PACKETS[:8]


@pytest.mark.parametrize("lost", [0, 2, 3])
def test_a_lost_header_or_increment_costs_only_its_own_bits(lost):
    def spoil(index, samples):
        if index == lost:
            samples[FORMAT.slot_samples() :][:300] = 0

    parts = [(0, 0, FIRST)], [(1, 0, FIRST)], [(0, FIRST, 100)], [(1, FIRST, 300), (0, 420, 300)]
    last = [(0, 720, 500), (1, 620, 300)]
    reports, packets = cross(frames(*parts, last), 7.5, spoil)
    assert not len(reports[lost]["found"]) and packets == PACKETS[:2]
    assert (1 in reports[3]["received"]) == (lost != 3)


def test_an_increment_that_an_interferer_hit_does_not_hold_its_frame_up_for_ever():
    """The preamble shows no interferer, so the receiver takes the false LLRs to be sure."""

    def spoil(index, samples):
        if index == 1:
            body = samples[FORMAT.slot_samples() + 140 :]
            body[:] = gaussian(np.random.default_rng(1), len(body))

    parts = [(0, 0, FIRST)], [(0, FIRST, FIRST)], [(0, 0, 600)], [(1, 0, 600)]
    reports, packets = cross(frames(*parts), [7.5, 30, 7.5, 7.5], spoil)
    assert reports[1]["missing_share"].tolist() == [1]
    assert received(reports) == [[], [], [0], [1]] and packets == PACKETS[:2]


def test_an_increment_of_a_frame_that_has_arrived_is_acknowledged_and_not_delivered_again():
    reports, packets = cross(frames([(0, 0, FIRST)], [(0, FIRST, 20)]), 20)
    assert received(reports) == [[0], [0]] and packets == PACKETS[:1]


def test_a_new_session_forgets_what_was_held():
    commands = frames([(0, 0, FIRST)], [(0, FIRST, 230)])
    assert received(cross(commands, 7.5, first_sequence=0)[0]) == [[], []]


@pytest.mark.parametrize(("to", "own", "arrives"), [(5, 5, 1), (5, 6, 0), (0, 6, 1), (5, 0, 1)])
def test_a_receiver_passes_over_frames_for_another_address(to, own, arrives):
    assert cross(frames([(0, 0, FIRST)], address=to), 20, address=own)[1] == PACKETS[:arrives]


@pytest.mark.parametrize(
    "change",
    [
        {"coding": "ldpc"},
        {"code_rate": 0.1},
        {"address": 256},
        {"segment_lengths": np.array([0, 100], np.uint64)},
        {"segment_starts": np.array([0, 2048], np.uint64)},
        {"segment_starts": np.array([0], np.uint64)},
        {"segment_slots": np.array([0, 1], np.uint64)},
        {"sequences": np.array([0, 0], np.uint64)},
        {"length": 1000},
    ],
    ids=str,
)
def test_a_bad_command_transmits_nothing(change):
    [command] = frames([(0, 0, FIRST), (1, 0, FIRST)])
    assert len(commanded(PACKETS, [command])) and not len(commanded(PACKETS, [command | change]))

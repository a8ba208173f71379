"""Recordings of several streams, and of an access point's users."""

import hashlib
import json
from collections import Counter

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.errors import InputError
from gnuradio.beamlink.recordings.recorder import Recording
from harness import scenario

DATA = np.random.default_rng(6).bytes(200_000)
DIGITAL = {"tx": {"elements": 4, "rf_chains": "all"}, "rx": {"elements": 2, "rf_chains": "all"}}


def notes(path, label):
    return [n for n in json.loads(path.read_text())["annotations"] if n["core:label"] == label]


def recorded(folder, **changes):
    (folder / "sent").write_bytes(DATA)
    events = []
    report = beamlink.run_link(
        scenario(**DIGITAL | changes),
        folder / "sent",
        record=folder / "run",
        prepare=lambda top: top.controller.observers.append(events.append),
    )
    assert report.error is None
    return report, [event for event in events if event["kind"] == "received"]


@pytest.mark.parametrize("control", ["ideal", "air"])
def test_two_streams_decode_again(tmp_path, control):
    report, bursts = recorded(tmp_path, snr_db=25, control=control, schedule={"streams": 2})
    decoded = beamlink.decode_recording(tmp_path / "run", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == DATA
    arrived = Counter()
    for burst in bursts:
        arrived[burst.get("stream", 0)] += len(burst["received"])
    assert decoded.frames_by_stream == [arrived[0], arrived[1]] and arrived[1] > 0
    assert decoded.frames == report.frames
    meta = tmp_path / "run.sigmf-meta"
    assert [1, 2] in [note.get("beamlink:own_streams") for note in notes(meta, "run")]
    if control == "air":
        periods = [
            period for frame in decoded.control_frames for period in frame.get("periods", ())
        ]
        grants = [grant for period in periods for grant in period["grants"]]
        assert any(grant.get("own_streams") == [1, 2] for grant in grants)
        assert any(grant["kind"] == "sounding" for grant in grants)
        return
    times = {
        (n["beamlink:stream"], n["beamlink:sequence"]): n["beamlink:time"]
        for n in notes(meta, "frame")
        if "beamlink:stream" in n
    }
    # The channel's delay lies between a frame's note and where the receiver found it.
    lags = [
        burst["time"] + int(start) - times[burst["stream"] + 1, number]
        for burst in bursts
        for number, start in zip(burst["found"], burst["starts"], strict=True)
        if (burst.get("stream", -1) + 1, number) in times and not burst.get("increments")
    ]
    assert len(lags) > 50 and np.abs(lags).max() < 16


def test_each_user_has_a_recording_with_its_own_frames_and_its_welcome(tmp_path):
    shared = {"tx": {"elements": 8, "rf_chains": "all"}, "schedule": {"multiple_access": "sdma"}}
    report, _ = recorded(tmp_path, users=[{}, {"rx": 3}], **shared)
    assert report.users_at_once > 1
    for user, elements in ((1, 2), (2, 3)):
        decoded = beamlink.decode_recording(meta := tmp_path / f"run-{user}.sigmf-meta")
        assert (decoded.user, decoded.elements, decoded.complete) == (user, elements, True)
        assert decoded.sha256 == hashlib.sha256(DATA).hexdigest()
        assert json.loads(meta.read_text())["global"]["beamlink:user"] == user
        assert {note["beamlink:user"] for note in notes(meta, "run")} == {user}
        shares = [note for note in notes(meta, "run") if note.get("beamlink:streams") == 2]
        assert {len(note["beamlink:own_streams"]) for note in shares} == {1}
        invitations = [
            frame for frame in decoded.control_frames if frame.get("kind") == "invitation"
        ]
        assert user in [welcome["user"] for welcome in invitations[-1]["welcomes"]]


def test_a_recording_must_name_its_user(tmp_path):
    with pytest.raises(InputError, match="has users 1 to 2"), Recording(tmp_path / "run") as own:
        beamlink.run_link(scenario(users=2), prepare=own.attach)


def test_a_run_that_names_a_stream_which_its_burst_lacks_is_refused(tmp_path):
    recorded(tmp_path, snr_db=25, schedule={"streams": 2})
    meta = tmp_path / "run.sigmf-meta"
    meta.write_text(meta.read_text().replace('own_streams": [1, 2]', 'own_streams": [1, 3]'))
    with pytest.raises(InputError, match="own_streams must name"):
        beamlink.decode_recording(meta)

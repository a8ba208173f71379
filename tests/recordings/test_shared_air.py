"""Recordings of several streams, and of an access point's users."""

import hashlib
import json
from collections import Counter

import numpy as np
import pytest
from gnuradio import beamlink
from gnuradio.beamlink.common.errors import InputError
from gnuradio.beamlink.recordings.recorder import Recording
from harness import scenario

DATA = np.random.default_rng(6).bytes(400_000)
DIGITAL = {"tx": {"elements": 4, "rf_chains": "all"}, "rx": {"elements": 2, "rf_chains": "all"}}


def notes(path, label):
    return [n for n in json.loads(path.read_text())["annotations"] if n["core:label"] == label]


def recorded(folder, back=None, **changes):
    (folder / "sent").write_bytes(DATA)
    events = []
    report = beamlink.run_link(
        scenario(**DIGITAL | changes),
        folder / "sent",
        record=folder / "run",
        send_back=back,
        prepare=lambda top: top.controller.observers.append(events.append),
    )
    assert report.error is None
    return report, [event for event in events if event["kind"] == "received"]


def far_apart(folder):
    """Two users with one path each, whose beams are orthogonal, so that they are served at once."""
    users = []
    for elements, angle_deg in ((2, 30), (3, -30)):
        rays = folder / f"{elements}.csv"
        rays.write_text(f"delay_ns,gain_db,aod_deg,aoa_deg\n0,0,{angle_deg},180\n")
        users.append({"rx": elements, "channel": {"rays": str(rays)}})
    tx = {"elements": 8, "rf_chains": "all"}
    return {"tx": tx, "users": users, "schedule": {"multiple_access": "sdma"}}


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
    report, _ = recorded(tmp_path, **far_apart(tmp_path))
    assert report.users_at_once > 1
    for user, elements in ((1, 2), (2, 3)):
        decoded = beamlink.decode_recording(meta := tmp_path / f"run-{user}.sigmf-meta")
        assert (decoded.user, decoded.elements, decoded.complete) == (user, elements, True)
        assert decoded.sha256 == hashlib.sha256(DATA).hexdigest()
        assert json.loads(meta.read_text())["global"]["beamlink:user"] == user
        shares = [note for note in notes(meta, "run") if note.get("beamlink:streams") == 2]
        assert {tuple(note["beamlink:stream_users"]) for note in shares} == {(user,)}
        invitations = [
            frame for frame in decoded.control_frames if frame.get("kind") == "invitation"
        ]
        assert user in [welcome["user"] for welcome in invitations[-1]["welcomes"]]


def test_the_access_point_s_recording_has_each_user_s_request_responses_and_file(tmp_path):
    (back := tmp_path / "back").write_bytes(DATA[::-1])
    report, _ = recorded(tmp_path, back, **far_apart(tmp_path))
    decoded = beamlink.decode_recording(tmp_path / "run", tmp_path / "copy")
    assert (decoded.elements, decoded.user, decoded.frames) == (8, None, report.frames_back)
    assert [own["sha256"] for own in decoded.users] == [own["sha256_back"] for own in report.users]
    assert [(tmp_path / f"copy-{n}").read_bytes() for n in (1, 2)] == [DATA[::-1]] * 2
    runs = notes(tmp_path / "run.sigmf-meta", "run")
    assert [1, 2] in [sorted(note.get("beamlink:stream_users", ())) for note in runs]
    found = {(frame["kind"], frame["user"]) for frame in decoded.control_frames if "kind" in frame}
    assert found == {(kind, user) for kind in ("request", "response") for user in (1, 2)}


def test_a_recording_of_a_user_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match="has users 1 to 2"), Recording(tmp_path / "run", 3) as own:
        beamlink.run_link(scenario(users=2), prepare=own.attach)


def test_a_run_that_names_a_stream_which_its_burst_lacks_is_refused(tmp_path):
    recorded(tmp_path, snr_db=25, schedule={"streams": 2})
    meta = tmp_path / "run.sigmf-meta"
    meta.write_text(meta.read_text().replace('own_streams": [1, 2]', 'own_streams": [1, 3]'))
    with pytest.raises(InputError, match="own_streams is 3; it must be 1 to 2"):
        beamlink.decode_recording(meta)

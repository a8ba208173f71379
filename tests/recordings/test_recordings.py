"""SigMF recordings: held against the schema, the sigmf package, a probe and the bytes sent."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import sigmf
from gnuradio import beamlink, blocks
from gnuradio.beamlink.recordings.decoding import decode_recording
from gnuradio.beamlink.recordings.recorder import Recording
from harness import assert_refused, command, post, report_of, scenario
from samples import STORED, in_process

DATA = np.random.default_rng(5).bytes(70_000)


def record(folder, data=DATA, also=None, channel=None, **changes):
    send = None if data is None else folder / "sent"
    if send:
        send.write_bytes(data)
    with Recording(folder / "run") as recording:

        def prepare(flowgraph):
            recording.attach(flowgraph)
            if also:
                also(flowgraph)

        return beamlink.run_link(scenario(**changes), send, channel=channel, prepare=prepare)


def meta_of(folder):
    return json.loads((folder / "run.sigmf-meta").read_text())


def labelled(meta, label):
    return [note for note in meta["annotations"] if note["core:label"] == label]


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    """A link that resends frames, trains again and jumps in time, with probes on its elements."""
    folder = tmp_path_factory.mktemp("lossy")
    probes = [blocks.vector_sink_c() for _ in range(2)]

    def probe(flowgraph):
        source = flowgraph.forward.medium
        for port, sink in enumerate(probes):
            flowgraph.connect((source, port), sink)

    channel = beamlink.Channel.from_paths([1], [2], [0.3], [-0.4], tx=4, rx=2)
    schedule = {"run_frames": 16, "retrain_frames": 32, "align_samples": 1000}
    report = record(
        folder,
        also=probe,
        channel=channel,
        method="ievd",
        snr_db=3,
        frame="qpsk",
        schedule=schedule,
    )
    assert report.error is None and report.frames_failed > 0 and report.trainings > 1
    return folder, report, probes


@pytest.fixture
def copy(lossy, tmp_path):
    for path in lossy[0].glob("run.*"):
        shutil.copy(path, tmp_path)
    return tmp_path


def test_a_recording_passes_the_schema(lossy, shared_data):
    schema = json.loads((shared_data / "sigmf/sigmf-schema.json").read_text())
    jsonschema.validate(meta_of(lossy[0]), schema)


@pytest.mark.filterwarnings("error")
def test_the_sigmf_package_reads_the_samples_and_times_that_a_probe_saw(lossy):
    folder, report, probes = lossy
    opened = sigmf.fromfile(folder / "run.sigmf-meta")
    opened.validate()
    assert np.array_equal(opened[:], np.transpose([probe.data() for probe in probes]))

    tags = [tag for tag in probes[0].tags() if str(tag.key) == "frame_time"]
    bursts = [(tag.offset, beamlink.from_message(tag.value)) for tag in tags]
    notes = [note for note in opened.get_annotations() if note["core:label"] != "run"]
    assert [(note["core:sample_start"], note["beamlink:time"]) for note in notes] == bursts
    assert sum(note["core:sample_count"] for note in notes) == len(opened)
    assert len(labelled(meta_of(folder), "frame")) == report.frames

    captures = [(c["core:sample_start"], c["core:global_index"]) for c in opened.get_captures()]
    ahead = [time - offset for offset, time in bursts]
    assert captures == [b for i, b in enumerate(bursts) if i == 0 or ahead[i] != ahead[i - 1]]
    assert len(captures) > report.trainings


def test_the_annotated_weights_are_those_that_were_trained(lossy):
    meta = meta_of(lossy[0])
    swept = np.array([slot["beamlink:rx_weights"] for slot in labelled(meta, "slot")[:2]])
    assert np.array_equal(swept @ [1, 1j], np.eye(2))
    for run in labelled(meta, "run"):
        weights = np.array(run["beamlink:rx_weights"]) @ [1, 1j]
        assert abs(np.vdot(weights, np.exp(-0.4j * np.pi * np.arange(2)))) ** 2 > 1.95


@pytest.mark.parametrize("name", ["run", "run.sigmf-meta"])
def test_decode_gives_the_same_bytes_through_resent_frames(lossy, tmp_path, name):
    folder, live, _ = lossy
    report = report_of("decode", folder / name, "--receive", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == DATA
    assert (report["frames"], report["frames_failed"]) == (live.frames, live.frames_failed)
    assert report["complete"] and report["sha256"] == live.sha256


@pytest.mark.parametrize(
    "changes",
    [
        {"rx": 1},
        {"rx": 20},
        {"impairments": "all", "snr_db": 15, "tx": 4, "rx": 4},
        {"true_taps": True, "frame": {"coding": "conv"}},
        {"frame": {"coding": "conv", "modulation": "16qam", "block": 50, "pad": 70}},
    ],
    ids=["one element", "vectors", "impairments", "true taps", "another format"],
)
def test_other_links_decode(tmp_path, changes):
    assert record(tmp_path, DATA[:5000], **changes).error is None
    assert decode_recording(tmp_path / "run", tmp_path / "out").error is None
    assert (tmp_path / "out").read_bytes() == DATA[:5000]


def test_an_empty_file_and_unknown_commands(tmp_path):
    with Recording(tmp_path / "run") as recording:

        def prepare(flowgraph):
            recording.attach(flowgraph)
            for kind in ("capture", "unheard of"):
                post(recording._taps[0], "in", {"kind": kind, "time": 0, "blob": b"x"})

        (tmp_path / "sent").touch()
        beamlink.run_link(send=tmp_path / "sent", prepare=prepare)
    assert decode_recording(tmp_path / "run", tmp_path / "out").complete
    assert (tmp_path / "out").read_bytes() == b""


def test_test_data_decodes_but_is_no_whole_file(tmp_path):
    live = record(tmp_path, None, rx=2, schedule={"frames": 70})
    report = decode_recording(tmp_path / "run")
    assert (report.error, report.complete, report.sha256) == (None, False, live.sha256)
    assert report.bytes_delivered > 0
    assert "incomplete" in decode_recording(tmp_path / "run", tmp_path / "out").error
    assert not (tmp_path / "out").exists()


def test_a_failed_link_is_recorded_and_gives_no_file(tmp_path):
    assert record(tmp_path, DATA[:3000], snr_db=-40, rx=2, schedule={"patience": 1}).error
    done = command("decode", tmp_path / "run", "--receive", tmp_path / "out")
    assert done.returncode == 1 and "its link failed: gave up" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda meta: meta["global"].pop("core:datatype"), "not valid SigMF"),
        (lambda meta: meta["global"].pop("core:sha512"), "lacks 'core:sha512'"),
        (lambda meta: meta["global"].pop("beamlink:format_version"), "not a recording of"),
        (lambda meta: meta["global"].update({"beamlink:format_version": 9}), "version 9"),
        (lambda meta: meta["global"].update({"core:num_channels": 3}), "damaged"),
        (lambda meta: meta["global"]["beamlink:frame"].update(block=0), "block is 0"),
        (lambda meta: labelled(meta, "run")[1].update({"beamlink:time": 0}), "beamlink:time"),
        (lambda meta: labelled(meta, "run")[0].update({"beamlink:rx_weights": "x"}), "damaged"),
    ],
)
def test_damaged_metadata_is_refused(copy, damage, cause):
    meta = meta_of(copy)
    damage(meta)
    (copy / "run.sigmf-meta").write_text(json.dumps(meta))
    with pytest.raises(beamlink.InputError, match=cause):
        decode_recording(copy / "run", copy / "out")
    assert len(list(copy.iterdir())) == 2


def test_a_missing_run_gives_no_file(copy):
    meta = meta_of(copy)
    meta["annotations"].remove(labelled(meta, "run")[1])
    (copy / "run.sigmf-meta").write_text(json.dumps(meta))
    assert "does not decode to" in decode_recording(copy / "run", copy / "out").error
    assert len(list(copy.iterdir())) == 2


def test_files_that_are_cut_short_or_absent_are_refused(copy):
    data, meta = copy / "run.sigmf-data", copy / "run.sigmf-meta"
    with pytest.raises(beamlink.InputError, match="would replace"):
        decode_recording(meta, data)
    os.truncate(data, data.stat().st_size - 16)
    assert_refused(command("decode", meta, "--receive", copy / "out"), "cut short or damaged")
    whole = meta.read_bytes()
    os.truncate(meta, 3000)
    with pytest.raises(beamlink.InputError, match="damaged"):
        decode_recording(meta)
    data.unlink()
    meta.write_bytes(whole)
    with pytest.raises(beamlink.InputError, match="cannot read"):
        decode_recording(meta)
    assert list(copy.iterdir()) == [meta]


def test_an_interrupted_recording_leaves_the_old_one(copy):
    def interrupt(score):
        raise KeyboardInterrupt

    before = {path: path.read_bytes() for path in copy.iterdir()}
    with pytest.raises(KeyboardInterrupt), Recording(copy / "run") as recording:
        beamlink.run_link(scenario(rx=2), prepare=recording.attach, progress=interrupt)
    assert {path: path.read_bytes() for path in copy.iterdir()} == before


def test_a_file_that_cannot_grow_ends_the_run_and_leaves_nothing(tmp_path):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (8 << 20, 8 << 20))

    script = (
        "from gnuradio import beamlink\n"
        "from gnuradio.beamlink.recordings.recorder import Recording\n"
        "with Recording('run') as recording: beamlink.run_link(prepare=recording.attach)"
    )
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 50}
    done = subprocess.run([sys.executable, "-c", script], preexec_fn=limit, **options)
    assert "RunError: cannot write run.sigmf-data: File too large" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_without_sigmf_only_recordings_fail(tmp_path):
    (tmp_path / "sigmf.py").write_text("raise ImportError('absent')")
    env = os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"}
    script = "import sys; from gnuradio.beamlink.cli import main; sys.exit(main())"

    def run(*words):
        words = [sys.executable, "-c", script, *words]
        return subprocess.run(words, env=env, capture_output=True, text=True)

    assert run("link", "--frames", "2").returncode == 0
    done = run("decode", "run")
    assert done.returncode == 1 and done.stderr.startswith("beamlink: recordings need the sigmf")


def test_pip_is_held_to_the_systems_numpy():
    assert Path(sys.prefix, "constraints.txt").read_text() == f"numpy=={np.__version__}\n"
    assert not np.__file__.startswith(sys.prefix)


def test_a_receiver_that_tracks_the_phase_does_so_offline_too(tmp_path, monkeypatch):
    def tracking(frame_format, *_, **__):
        return beamlink.mmse_receiver(frame_format, scheduled=True, track_phase=True)

    # The phase turns by a quarter of a cycle in each frame.
    turning = beamlink.Channel.from_paths([1], [0], [0.3], [-0.4], tx=1, rx=1)
    with monkeypatch.context() as patch, Recording(tmp_path / "run") as recording:
        patch.setattr(beamlink._native, "mmse_receiver", tracking)

        def prepare(flowgraph):
            rotator = blocks.rotator_cc(3e-4)
            flowgraph.disconnect(flowgraph.a.transmitter, flowgraph.a.weight)
            flowgraph.connect(flowgraph.a.transmitter, rotator, flowgraph.a.weight)
            recording.attach(flowgraph)

        (tmp_path / "sent").write_bytes(DATA[:5000])
        setting = scenario(snr_db=25, frame="qpsk")
        beamlink.run_link(setting, tmp_path / "sent", None, turning, prepare=prepare)
    assert decode_recording(tmp_path / "run").complete
    meta = meta_of(tmp_path)
    meta["global"] |= {"beamlink:track_phase": False, "beamlink:track_taps": False}
    (tmp_path / "run.sigmf-meta").write_text(json.dumps(meta))
    assert decode_recording(tmp_path / "run").frames_failed == 5


@pytest.mark.parametrize("end", [".sigmf", ".sigmf.gz"])
def test_an_archive_from_the_sigmf_package_decodes(tmp_path, end):
    archive = tmp_path / f"run{end}"
    sigmf.fromfile(STORED / "recording.sigmf-meta").tofile(archive)
    assert in_process("decode", archive, "--receive", tmp_path / "out").returncode == 0
    assert (tmp_path / "out").read_bytes() == (STORED / "message.txt").read_bytes()
    assert_refused(in_process("decode", archive, "--receive", archive), "would replace the input")
    archive.write_bytes(archive.read_bytes()[:3000])
    assert_refused(in_process("decode", archive), f"{archive} is not a complete SigMF archive")

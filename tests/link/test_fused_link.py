"""The link in its fused form, against the link through the element streams."""

import hashlib

import numpy as np
import pytest
from gnuradio import beamlink, blocks
from harness import assert_refused, command, report_of, scenario

SHORT = {"method": "ievd", "schedule": {"frames": 8}}


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "ievd", "tx": 6, "rx": 3},
        {"method": "ievd", "channel": {"fading": "doppler"}},
        {"method": "mpg", "channel": {"fading": "block"}},
        {"method": "sector-sweep", "tx": 20, "rx": 4},
    ],
)
def test_without_noise_both_forms_find_the_same_beams(changes):
    setting = scenario(snr_db=None, schedule={"frames": 40, "retrain_frames": 10}, **changes)
    fused, elements = (
        beamlink.run_link(setting.updated({"form": f})) for f in ("auto", "elements")
    )
    assert (fused.form, elements.form) == ("fused", "elements")
    assert fused.gain_db == pytest.approx(elements.gain_db, abs=0.01)
    for key in ("error", "sha256", "samples", "trainings", "training_slots", "late_commands"):
        assert getattr(fused, key) == getattr(elements, key)


def test_with_noise_both_forms_lose_as_many_blocks():
    setting = scenario(
        method="ievd", snr_db=-4, genie=True, true_taps=True, schedule={"frames": 400}
    ).updated({"frame": {"frame_bytes": 128}})
    channel = beamlink.Channel.from_paths([0.5, 0.4j], [0, 3], [0.1, 0.2], [-0.3, -0.2])
    fused, elements = (
        beamlink.run_link(setting.updated({"form": form}), channel=channel)
        for form in ("fused", "elements")
    )
    assert fused.blocks == elements.blocks
    assert 500 < elements.blocks_failed < 0.8 * elements.blocks
    assert abs(fused.blocks_failed - elements.blocks_failed) < 4 * np.sqrt(2 * fused.blocks_failed)


def test_one_seed_repeats_whatever_the_buffers(tmp_path):
    setting = scenario(form="fused", method="ievd", snr_db=-2, channel={"fading": "doppler"})
    setting = setting.updated({"schedule": {"frames": 60, "retrain_frames": 25}})

    def run(buffer_items):
        probe = blocks.file_sink(8, str(tmp_path / "samples"))

        def prepare(link):
            link.connect(link.b.combine, probe)
            for chain in (link.forward, link.reverse):
                for block in (chain.transmitter, chain.weight):
                    block.set_min_output_buffer(buffer_items)
                    block.set_max_output_buffer(buffer_items)

        report = beamlink.run_link(setting, prepare=prepare).as_dict()
        probe.close()
        probe.do_update()
        return report | {"seconds": 0}, hashlib.sha256((tmp_path / "samples").read_bytes()).digest()

    results = [run(items) for items in (512, 1536, 20_000, 300_000)]
    assert results[0][0]["form"] == "fused"
    assert results == [results[0]] * 4


def test_what_needs_the_element_streams_gets_them(tmp_path):
    setting = scenario(**SHORT)
    assert beamlink.run_link(setting).form == "fused"
    assert beamlink.run_link(setting, prepare=lambda link: None).form == "elements"
    assert beamlink.run_link(setting, record=tmp_path / "run").form == "elements"
    assert beamlink.run_link(setting.updated({"impairments": "shaping"})).form == "elements"


@pytest.mark.parametrize(
    "options", [["--impairments", "all"], ["--record", "run"], ["--radio", "zmq"]]
)
def test_the_fused_form_is_refused_where_it_cannot_run(options, tmp_path):
    done = command("link", "--form", "fused", *options, cwd=tmp_path)
    assert_refused(done, f"no element streams, which {options[0]}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["fused", "elements"])
def test_a_link_takes_a_new_channel_and_noise_level(form):
    old, new = (beamlink.Channel.from_paths([gain], [0], [0.2], [0.4]) for gain in (1, 0.5))

    def change(link):
        link.set_channel(new)
        link.set_snr_db(3)

    report = beamlink.run_link(scenario(form=form, **SHORT), channel=old, prepare=change)
    assert report.measured_snr_db == pytest.approx(3 + 10 * np.log10(64 * 0.5**2), abs=0.5)


def test_the_largest_arrays_come_near_their_bound():
    report = report_of("link", "--tx", 256, "--rx", 256, "--method", "ievd", "--frames", 200)
    assert (report["form"], report["frames_failed"], report["late_commands"]) == ("fused", 0, 0)
    assert 40 < report["bound_db"] < report["gain_db"] + 1

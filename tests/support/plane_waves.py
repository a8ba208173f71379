"""Plane waves on an array, and the bound on their angles, from the textbook formulas."""

import json

import numpy as np
from harness import gaussian


def waves(positions, azimuths_deg, zeniths_deg=90):
    """[elements, waves]"""
    azimuth, zenith = np.broadcast_arrays(
        np.radians(np.atleast_1d(azimuths_deg)), np.radians(zeniths_deg)
    )
    outward = [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    return np.exp(2j * np.pi * np.asarray(positions) @ outward)


def line(elements, spacing=0.5):
    return [(0, spacing * k, 0) for k in range(elements)]


def received(rng, responses, snr_db, snapshots):
    """Independent Gaussian sources, over noise of power 1."""
    amplitudes = np.broadcast_to(10 ** (np.asarray(snr_db) / 20), responses.shape[1])
    signals = gaussian(rng, responses.shape[1], snapshots)
    return (responses * amplitudes) @ signals + gaussian(rng, len(responses), snapshots)


def bound_deg(elements, azimuth_deg, snr_db, snapshots):
    """The stochastic Cramér-Rao bound on the RMS error, for one source on a half-wave line."""
    snr = 10 ** (snr_db / 10)
    variance = 6 * (1 + 1 / (elements * snr)) / (snapshots * snr * elements * (elements**2 - 1))
    return np.degrees(np.sqrt(variance) / (np.pi * np.cos(np.radians(azimuth_deg))))


def random_chains(rng, count):
    """Any phases, and gains within 2 dB."""
    return 10 ** (rng.uniform(-2, 2, count) / 20) * np.exp(2j * np.pi * rng.random(count))


def apart_deg(found, azimuth_deg, zenith_deg=90):
    """The angle between a direction that was found and a true one."""
    one, other = (
        np.angle(waves(np.eye(3) / 8, *angles)[:, 0]) * 4 / np.pi
        for angles in (found[:2], (azimuth_deg, zenith_deg))
    )
    return np.degrees(np.arccos(np.clip(one @ other, -1, 1)))


def panel_of_2ace(folder):
    """An Array from every other measured azimuth, and the responses and angles of those left out."""
    from gnuradio import beamlink
    from scipy.io import loadmat

    file = loadmat(folder / "steering_vector_calib.mat")
    about, off = np.meshgrid(
        *np.radians(file["azim_range"]),
        np.radians(90.0 - file["elev_range"].ravel()),
        indexing="ij",
    )
    zenith = np.degrees(np.arccos(np.sin(off) * np.sin(about)))
    azimuth = np.degrees(np.arctan2(np.sin(off) * np.cos(about), np.cos(off)))
    responses = np.exp(1j * np.moveaxis(file["steering_phase"], 0, -1))
    array = beamlink.Array.from_responses(
        zenith[::2].ravel(), azimuth[::2].ravel(), responses[::2].reshape(-1, 32)
    )
    return array, responses[1::2].reshape(-1, 32), azimuth[1::2].ravel(), zenith[1::2].ravel()


def write_sigmf(stem, x, datatype="cf32_le", **header):
    parts = np.ascontiguousarray(x.T).view(float)
    raw = {
        "cf32_le": parts.astype("<f4"),
        "ci16_be": (500 * np.nan_to_num(parts)).round().astype(">i2"),
    }
    raw["cu8"] = (8 * np.nan_to_num(parts) + 128).round().clip(0, 255).astype("u1")
    stem.with_suffix(".sigmf-data").write_bytes(raw.get(datatype, raw["cf32_le"]).tobytes())
    header = {
        "core:datatype": datatype,
        "core:num_channels": len(x),
        "core:version": "1.0.0",
    } | header
    meta = {"global": header, "captures": [{"core:sample_start": 0}], "annotations": []}
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(meta))
    return str(stem)

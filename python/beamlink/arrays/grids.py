"""Responses between the directions that were measured: in one cut, in two, or over an area.

Directions are unit vectors [q, 3] in the array's own axes, and responses are [q, n].
"""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..common.shapes import Complexes, Integers, Reals
from .geometry import angles_deg, sphere

# How a direction's response is known.
UNKNOWN, ASSUMED, MEASURED = range(3)

_X, _Y, _Z = np.eye(3)
# The angular tolerance of a positioner, in radians.
_PLAY = 0.01
# Rounding must not put a direction that lies square to the boresight behind the array.
_BEHIND = -1e-12
# No response is made up across a wider gap of a cut, or in a hole of a larger radius.
_WIDEST_GAP, _WIDEST_HOLE = np.radians([45, 50])
# Past the edge, the edge's response holds for this many steps.
_HELD_STEPS = 1.5


class Grid(Protocol):
    """Interpolates responses. Its str() says what was measured, and what is assumed elsewhere."""

    def toward(self, outward: Reals) -> Complexes: ...

    def cover(self, outward: Reals) -> Integers:
        """UNKNOWN, ASSUMED or MEASURED. An unknown response is zero."""


def make_grid(outward: Reals, responses: Complexes) -> Grid:
    """For at least two distinct directions."""
    if np.ptp(outward[:, 2]) < 2 * _PLAY and np.hypot(*outward[:, :2].T).min() > 10 * _PLAY:
        return Cut(outward, responses, _Z)
    for normal in (_Y, _X, np.linalg.eigh(outward.T @ outward)[1][:, 0]):
        if np.abs(outward @ normal).max() < _PLAY:
            return Cut(outward, responses, normal)
    level, upright = np.abs(outward[:, [2, 1]].T) < _PLAY / 10
    if np.all(level | upright) and min(level.sum(), upright.sum()) > 2:
        cuts = [Cut(outward[on], responses[on], n) for on, n in ((level, _Z), (upright, _Y))]
        if all(cut.cover(_X[None])[0] == MEASURED for cut in cuts):
            return Crossed(*cuts)
    return Surface(outward, responses)


class _Interpolated:
    responses: Complexes

    def _locate(self, outward: Reals) -> tuple[Integers, Reals, Integers]:
        """The measurements around each direction [q, k], their shares, and its cover."""
        raise NotImplementedError

    def cover(self, outward: Reals) -> Integers:
        return self._locate(outward)[2]

    def toward(self, outward: Reals) -> Complexes:
        """Amplitudes and phases apart, since a mean of turning phasors is too short."""
        corners, shares, cover = self._locate(outward)
        around = self.responses[corners]
        nearest = around[np.arange(len(around)), np.argmax(shares, axis=1)]
        turns = around * nearest[:, None].conj()
        # What all elements turn by together may be anything, if the instrument drifts.
        common = np.angle(turns.sum(axis=2, keepdims=True))
        steps = common + np.angle(turns * np.exp(-1j * common))
        amplitudes, turned = (np.einsum("qk,qkn->qn", shares, x) for x in (np.abs(around), steps))
        return amplitudes * np.exp(1j * (np.angle(nearest) + turned)) * (cover != UNKNOWN)[:, None]


class Cut(_Interpolated):
    """Directions on one circle. Outside its plane, the array is treated as a line array."""

    def __init__(self, outward: Reals, responses: Complexes, normal: Reals) -> None:
        ahead = _X if abs(normal[0]) < 0.9 else _Z
        ahead = ahead - (ahead @ normal) * normal
        self._normal, self._ahead = normal, ahead / np.linalg.norm(ahead)
        self._side = np.cross(normal, self._ahead)
        self._height = float(np.mean(outward @ normal))
        angles = np.arctan2(outward @ self._side, outward @ self._ahead)
        order = np.argsort(angles)
        self._angles, self.responses = angles[order], responses[order]
        self._steps = steps = np.diff(self._angles, append=self._angles[0] + 2 * np.pi)
        ranked = np.sort(steps)
        self._usual = float(np.median(ranked[:-1]))
        self._open = (steps > max(_WIDEST_GAP, 2.5 * self._usual)) | (steps > 1.5 * ranked[-2])
        # One reading that is missing from a whole circle is a gap, not an end.
        self._open &= steps > 3.5 * self._usual if ranked[-1] < _WIDEST_GAP else True

    @property
    def span(self) -> str:
        spans = np.degrees(self._steps[~self._open])
        reach = f"{spans.sum():.0f}°" if self._open.any() else "the whole circle"
        return f"{reach}, in steps of up to {spans.max(initial=0):.3g}°"

    def __str__(self) -> str:
        line = "xyz"[np.argmax(np.abs(self._side))]
        name = {"y": "horizontal ", "z": "vertical "}[line] if abs(self._normal[0]) < 0.9 else ""
        return (
            f"one {name}cut is known, over {self.span}. Outside that plane, each direction is "
            "assumed to have "
            f"the response measured at the same angle to the {line} axis, as for a line array"
            + "; beyond the cut's ends the response is zero"
            * bool(self._open.any())
        )

    def _locate(self, outward: Reals) -> tuple[Integers, Reals, Integers]:
        sines = np.clip(outward @ self._side / np.sqrt(1 - self._height**2), -1, 1)
        angles = np.where(
            outward @ self._ahead < _BEHIND, np.pi - np.arcsin(sines), np.arcsin(sines)
        )
        angles = (angles - self._angles[0]) % (2 * np.pi) + self._angles[0]
        before = np.searchsorted(self._angles, angles, "right") - 1
        after, step, is_open = (
            (before + 1) % len(self._angles),
            self._steps[before],
            self._open[before],
        )
        past = angles - self._angles[before]
        share, away = past / np.maximum(step, 1e-12), np.minimum(past, step - past)
        edge_step = np.where(share < 0.5, self._steps[before - 1], self._steps[after])
        held = _HELD_STEPS * np.clip(np.maximum(edge_step, self._usual), _PLAY, _WIDEST_GAP)
        off_cut = np.abs(outward @ self._normal - self._height) > _PLAY
        assumed = off_cut | ((is_open | (step > 3.5 * self._usual)) & (away > _PLAY))
        cover = np.where(is_open & (away > held), UNKNOWN, np.where(assumed, ASSUMED, MEASURED))
        share = np.where(is_open, share >= 0.5, share)
        return np.column_stack([before, after]), np.column_stack([1 - share, share]), cover


class Crossed:
    """The two principal cuts. Their product is exact for a panel whose patterns separate."""

    def __init__(self, level: Cut, upright: Cut) -> None:
        self._cuts = level, upright
        self._peaks = np.maximum(*(np.abs(cut.responses).max(axis=0) for cut in self._cuts))
        self._has_back = all(cut.cover(-_X[None])[0] != UNKNOWN for cut in self._cuts)

    def __str__(self) -> str:
        return (
            f"a horizontal cut is known over {self._cuts[0].span}, and a vertical one over "
            f"{self._cuts[1].span}. Elsewhere the response is assumed to be their product, "
            "divided by the response where they cross"
        )

    def toward(self, outward: Reals) -> Complexes:
        level, upright = self._on_each(outward)
        behind = (outward[:, 0] < _BEHIND) & self._has_back
        crossing = self._cuts[1].toward(np.array([_X, -_X]))[behind.astype(int)]
        product = self._cuts[0].toward(level) * self._cuts[1].toward(upright)
        # Where they cross in a null, the quotient would be far above anything measured.
        least = np.maximum(np.abs(product) / np.maximum(self._peaks, 1e-30), 1e-30)
        return product / np.maximum(np.abs(crossing), least) * np.exp(-1j * np.angle(crossing))

    def cover(self, outward: Reals) -> Integers:
        covers = [cut.cover(u) for cut, u in zip(self._cuts, self._on_each(outward), strict=True)]
        return np.maximum(*covers) * (np.minimum(*covers) != UNKNOWN)

    def _on_each(self, outward: Reals) -> list[Reals]:
        """A cut that does not reach the back lends its front there, if the other does reach."""
        backs = [cut.cover(-_X[None])[0] != UNKNOWN for cut in self._cuts]
        folded = np.column_stack([np.abs(outward[:, 0]), outward[:, 1:]])
        return [folded if any(backs) and not back else outward for back in backs]


class Summed:
    """One element's gain from its horizontal and its vertical loss in dB, as planning tools have it.

    Both cuts pass through the peak. Each is [2, m]: azimuths or zenith angles, and their losses.
    """

    def __init__(self, level: Reals, upright: Reals, outward: Reals, responses: Complexes) -> None:
        self._level, self._upright, self._peak = level, upright, np.abs(responses).max()

    def __str__(self) -> str:
        return (
            "a horizontal and a vertical cut are known. Elsewhere the loss in dB is assumed to be "
            "the sum of theirs, but no more than the deepest in either"
        )

    def toward(self, outward: Reals) -> Complexes:
        zenith, azimuth = angles_deg(outward)
        loss_db = np.interp(azimuth, self._level[0], self._level[1], period=360)
        loss_db += np.interp(zenith, self._upright[0], self._upright[1])
        deepest_db = max(self._level[1].max(), self._upright[1].max())
        return self._peak * 10 ** (-np.minimum(loss_db, deepest_db)[:, None] / 20) + 0j

    def cover(self, outward: Reals) -> Integers:
        zenith, azimuth = angles_deg(outward)
        peak = [cut[0, np.argmin(cut[1])] for cut in (self._level, self._upright)]
        away = np.minimum(np.abs((azimuth - peak[0] + 180) % 360 - 180), np.abs(zenith - peak[1]))
        return np.where(away > np.degrees(_PLAY), ASSUMED, MEASURED)


class Surface(_Interpolated):
    """Any directions, joined in triangles. Each half of the sphere has a flat chart of its own."""

    def __init__(self, outward: Reals, responses: Complexes) -> None:
        self._outward, self.responses = outward, responses

    def __str__(self) -> str:
        zenith, known = angles_deg(self._outward)[0], f"{len(self._outward):,} directions are known"
        if np.all(self.cover(sphere(500)) != UNKNOWN):
            return f"{known}, all round, and responses are interpolated between them"
        return (
            f"{known}, from zenith {zenith.min():.0f}° to {zenith.max():.0f}°. Responses are "
            "interpolated between them; "
            f"more than {np.degrees(self._held):.2g}° outside them the response is zero"
        )

    @cached_property
    def _charts(self) -> list[tuple[Any, Integers, Reals]]:
        """Each one's triangulation, the triangles' corners, and the radii of their circles."""
        from scipy.spatial import Delaunay

        charts = []
        for sign in (1, -1):
            chosen = np.flatnonzero(sign * self._outward[:, 0] > -0.72)
            flat = _flattened(self._outward[chosen], sign)
            # Many points on one circle slow Qhull down. The far ones make any set a surface.
            flat += np.random.default_rng(0).uniform(-1e-8, 1e-8, flat.shape)
            mesh = Delaunay(np.vstack([flat, [[-30, -31], [32, -33], [34, 35], [-36, 37]]]))
            corners = np.append(chosen, [-1] * 4).astype(int)[mesh.simplices]
            a, b, c = self._outward[corners.T]
            normals = np.cross(b - a, c - a)
            normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
            cosines = np.sum(normals * a, axis=1)
            # Of a circle's two sides, the triangle lies in that without the chart's far pole.
            cosines *= np.sign(cosines + sign * normals[:, 0])
            radii = np.where(corners.min(axis=1) < 0, np.pi, np.arccos(np.clip(cosines, -1, 1)))
            charts.append((mesh, corners, radii))
        return charts

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._outward)

    @cached_property
    def _usual(self) -> float:
        radii = np.concatenate([radii[radii < 1] for _, _, radii in self._charts])
        return float(np.median(radii)) if len(radii) else 0.0

    @cached_property
    def _held(self) -> float:
        loneliest = float(np.max(self._tree.query(self._outward, [2])[0]))
        return min(_HELD_STEPS * max(loneliest, self._usual), _WIDEST_HOLE)

    def _locate(self, outward: Reals) -> tuple[Integers, Reals, Integers]:
        corners, shares = np.zeros((len(outward), 3), int), np.zeros((len(outward), 3))
        radii = np.zeros(len(outward))
        for sign, (mesh, triangles, circles) in zip((1, -1), self._charts, strict=True):
            here = (outward[:, 0] >= 0) == (sign > 0)
            if here.any():
                flat = _flattened(outward[here], sign)
                found = mesh.find_simplex(flat)
                to_shares = np.nan_to_num(mesh.transform[found])
                two = np.einsum("qij,qj->qi", to_shares[:, :2], flat - to_shares[:, 2])
                shares[here] = np.clip(np.column_stack([two, 1 - two.sum(axis=1)]), 0, 1)
                corners[here], radii[here] = triangles[found], circles[found]
        shares /= shares.sum(axis=1, keepdims=True)
        cover = np.where(radii > 3 * self._usual, ASSUMED, MEASURED)
        if (outside := radii > max(_WIDEST_HOLE, 1.1 * self._usual)).any():
            corners[outside], shares[outside], cover[outside] = self._at_edge(outward[outside])
        return corners, shares, cover

    def _at_edge(self, outward: Reals) -> tuple[Integers, Reals, Integers]:
        """The nearest point of the line between the two nearest measurements."""
        nearest = self._tree.query(outward, 2)[1]
        a, b = self._outward[nearest.T]
        share = np.clip(
            np.sum((outward - a) * (b - a), axis=1) / np.sum((b - a) ** 2, axis=1), 0, 1
        )
        away = np.linalg.norm(outward - a - share[:, None] * (b - a), axis=1)
        cover = np.where(away > self._held, UNKNOWN, np.where(away > _PLAY, ASSUMED, MEASURED))
        return nearest[:, [0, 1, 1]], np.column_stack([1 - share, share, 0 * share]), cover


def _flattened(outward: Reals, sign: int) -> Reals:
    """Stereographic, about +x or -x. It keeps circles, and so the sphere's own triangles."""
    return outward[:, 1:] / (1 + sign * outward[:, :1])

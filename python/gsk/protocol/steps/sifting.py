"""The consensus of one star: from its sums to the symbols that the nodes must reconcile."""

from dataclasses import dataclass, replace

import numpy as np

from ...core import consensus
from ...core.arrays import Array, Floats, Indices, Levels, Mask
from ...core.consensus import DROPPED
from ...core.guard_model import choose_guard
from ...core.profiles.base import Observed, Profile
from ..dialogue import INFORMATION_STEPS, Script, Seat, expect, numbers, pack, unpack_mask
from ..messages import Flags, Guard, IndexSets, Sums
from .stars import Planned

_ERASED_VARIANCE = 1e9
"""Makes every sum equally likely where its burst was lost."""
_ASSUMED_NOISE = 0.01
"""Stands in for σ² in the paper's selection rules where a trace gives none."""


@dataclass(frozen=True)
class Sifted:
    """Arrays run over the n real samples of the planned cells."""

    planned: Planned
    rule: Profile
    modelled_mismatch: float
    """What the guard was chosen to give, or NaN."""
    levels: Levels
    """(link, n): this node's own, or as it decoded them."""
    in_consensus: Mask
    """(link, n)."""
    votes: Indices
    """(link, n): how many index sets in a row hold each sample."""
    chosen: Indices

    @property
    def kept(self) -> Mask:
        return self.chosen != DROPPED

    @property
    def spent(self) -> Mask:
        """The samples that calibration has disclosed."""
        return np.repeat(self.planned.disclosed[self.planned.cells], self.rule.dims)

    @property
    def symbols(self) -> Levels:
        """(n,): each sample's raw bits as one number, as far as this node knows them without parity."""
        if not self.rule.sifts:
            return self.levels[0]
        return np.where(self.chosen == 1, self.levels[1], self.levels[0]) // self.rule.ring.half


def samples_of(planned: Planned, by_block: Array, link: int) -> Array:
    """(n,) from a (blocks, tones, dims) array of link 0 or 1."""
    return planned.star.rows(by_block, link)[planned.cells].ravel()


def own_scores(planned: Planned) -> Floats:
    """(link, n), at the facilitator."""
    return np.stack(
        [
            samples_of(planned, link.analysis.scores, i)
            for i, link in enumerate(planned.links)
            if link.analysis
        ]
    )


def heard_of(planned: Planned, by_block: Array) -> Array:
    """(n,) from a (blocks, tones, dims) array of phase 4."""
    return planned.star.slots(by_block)[planned.cells].ravel()


def sift(seat: Seat, planned: Planned) -> Script[Sifted]:
    levels = yield from _both_links(seat, planned)
    rule, modelled = yield from _settle_rule(seat, planned)
    if not rule.sifts:
        first_only = rule.index_sets(levels)
        return Sifted(planned, rule, modelled, levels, first_only, first_only * 1, np.zeros_like(levels[0]))

    facilitator, (first, second) = planned.star.facilitator, planned.star.peers
    sets, votes = np.ones(levels.shape, bool), np.zeros(levels.shape, np.int64)
    for voter in (first, facilitator, second) if rule.peers_vote else (facilitator,):
        said = yield from seat.hear(IndexSets, voter, lambda: IndexSets(pack(sets & rule.index_sets(levels))))
        sets[~unpack_mask(said.sets, *levels.shape)] = False
        votes += sets

    both, flags = sets.all(axis=0), np.zeros(levels.shape[1], bool)
    if both.any():
        choice = yield from seat.hear(
            Flags,
            facilitator,
            lambda: Flags(pack(rule.decide(sets, levels, _snrs(seat, planned))[both] == 1)),
        )
        flags[both] = unpack_mask(choice.second, int(both.sum()))
    return Sifted(planned, rule, modelled, levels, sets, votes, consensus.chosen_links(sets, flags))


def observe(seat: Seat, sifted: Sifted) -> Observed:
    """At a peer of the star's facilitator."""
    planned, star = sifted.planned, sifted.planned.star
    link, view = star.peers.index(seat.node), planned.links[star.peers.index(seat.node)].view
    assert view
    scores, hints = (samples_of(planned, each, link) for each in (view.scores, view.hints))
    positions, variances = None, np.full(len(scores), 1e-6)
    if planned.on_air:
        heard = seat.epoch.heard[star.facilitator]
        positions = np.nan_to_num(heard_of(planned, heard.positions))
        variances = np.nan_to_num(heard_of(planned, heard.variances), nan=_ERASED_VARIANCE)
    disclosed = [samples_of(planned, each.scores, index) for index, each in enumerate(planned.links)]
    public = sifted.levels, sifted.in_consensus, sifted.chosen, np.stack(disclosed)
    return Observed(seat.settings.cells, view.model, link, scores, hints, positions, variances, *public)


def _both_links(seat: Seat, planned: Planned) -> Script[Levels]:
    ring, facilitator = seat.settings.ring, planned.star.facilitator
    if seat.node == facilitator:
        levels = seat.settings.cells.levels(own_scores(planned))
    if not planned.on_air:
        said = yield from seat.hear(Sums, facilitator, lambda: Sums(ring.add(*levels).astype("u1").tobytes()))
        sums = numbers(said.levels, "u1", int(planned.cells.sum()) * seat.settings.dims).astype(np.int64)
        expect((sums < ring.size).all(), "a sum lies outside the ring")
    if seat.node == facilitator:
        return levels
    if planned.on_air:
        # A lost sum gives an arbitrary level, which the soft values ignore and parity mends.
        sums = heard_of(planned, seat.epoch.heard[facilitator].sums)
    link = planned.star.peers.index(seat.node)
    view = planned.links[link].view
    assert view
    own = seat.settings.cells.levels(samples_of(planned, view.scores, link))
    return consensus.decoded_levels(own, link, sums, ring)


def _settle_rule(seat: Seat, planned: Planned) -> Script[tuple[Profile, float]]:
    settings, rule = seat.settings, seat.settings.rule
    if not settings.initial_error_rate:
        return rule, np.nan

    def own() -> Guard:
        first, second = (_noise_for(link.information) for link in planned.links)
        guard, mismatch = choose_guard(
            rule, settings.cells, (first, second), planned.on_air, settings.initial_error_rate
        )
        return Guard(guard, round(mismatch * 1e6))

    # The choice follows from the link reports, which are paid for, so it costs nothing more.
    said = yield from seat.hear(Guard, planned.star.facilitator, own)
    expect(said.guard <= rule.widest_guard, "a guard is wider than the ring")
    return replace(rule, guard=said.guard), said.mismatch_ppm / 1e6


def _noise_for(information_code: int) -> float:
    """The σ² at which the two ends of the paper's link share this much."""
    unshared = 2 ** (-2 * max(information_code, 1) / INFORMATION_STEPS)
    return float((1 - unshared) ** -0.5 - 1)


def _snrs(seat: Seat, planned: Planned) -> Floats:
    """(link, n): the facilitator's |h|²/σ²."""
    own, snrs = seat.epoch.own, []
    for link in range(2):
        powers, noise = np.abs(own.readings[:, link]) ** 2, own.noise[:, link, None]
        if (analysis := planned.links[link].analysis) and not analysis.description.is_plain:
            powers, noise = (analysis.scores**2).mean(axis=-1), np.full(noise.shape, np.nan)
        noise = np.where(noise > 0, noise, _ASSUMED_NOISE * np.nanmean(powers) + 1e-300)
        snrs.append(samples_of(planned, np.dstack([powers / noise] * seat.settings.dims), link))
    return np.stack(snrs)

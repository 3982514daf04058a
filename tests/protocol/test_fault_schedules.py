"""The real state machines under loss, delay, repetition, reordering and restarts."""

from collections import Counter
from functools import lru_cache

import pytest
from faulty_network import PATIENCE, SETTINGS, STEPS_PER_TICK, Crash, Testbed, kind_of
from gnuradio.gsk.core.preprocessing import following
from gnuradio.gsk.core.settings import Settings
from gnuradio.gsk.protocol import wire
from gnuradio.gsk.protocol.messages import Confirmation, Holdings
from gnuradio.gsk.protocol.steps import assessment, pooling

STALEST = PATIENCE + 2
"""Ticks by which a copy of a message can be late."""


def abuse(bed, steps):
    """Draws a mix of faults. Even one loss ends an attempt, so some schedules aim at its last messages."""
    draw = bed.random
    loss, late_loss = draw.choice([0, 0, 0.01, 0.05, 0.3]), draw.choice([0, 0.1, 0.5])
    loss /= steps * len(bed.nodes) / 3
    repeats, longest = draw.choice([0, 0.1, 0.5]), draw.choice([1, 5, 20])
    stale, crashes = draw.choice([0, 0.02, 0.1]), draw.choice([0, 0, 0.1])

    def route(sender, receiver, data):
        if draw.random() < loss or (draw.random() < late_loss and kind_of(data) in (Confirmation, Holdings)):
            return []
        delays = [draw.randint(1, longest) for _ in range(1 + (draw.random() < repeats))]
        return delays + [draw.randint(1, STALEST * STEPS_PER_TICK)] * (draw.random() < stale)

    def may_crash():
        if draw.random() < crashes:
            raise Crash

    set_faults(bed, route, may_crash)
    for _ in range(2):
        bed.feed([node for node in bed.nodes if draw.random() > 0.03])
        bed.run(draw.randint(0, 16 * steps * longest))
        if draw.random() < 0.3:
            bed.restart(draw.choice(bed.nodes))
        if draw.random() < 0.05:
            bed.next_block = 0
        bed.run(draw.randint(0, 2 * STEPS_PER_TICK))


def set_faults(bed, route, may_crash):
    bed.route = route
    for disk in bed.vaults.values():
        disk.may_crash = may_crash


def run_schedule(seed, settings=SETTINGS):
    """The testbed itself checks each key as it is released, and each epoch as it is used."""
    bed = Testbed(seed, usual=settings)
    steps = 3 * settings.links if settings.rule.pools else 1
    abuse(bed, steps)
    set_faults(bed, lambda sender, receiver, data: [1], lambda: None)
    bed.run((STALEST + PATIENCE + 1 + steps) * STEPS_PER_TICK)
    before = len(bed.vaults[1].settled)
    bed.feed()
    bed.run(steps * STEPS_PER_TICK)
    disks = list(bed.vaults.values())
    assert len(disks[0].settled) > before, f"schedule {seed} made no key once its faults had stopped"
    assert all(disk.settled == disks[0].settled for disk in disks), f"schedule {seed} left unequal keys"
    assert not any(disk.pending() for disk in disks), f"schedule {seed} left a key pending"
    return bed.counts + Counter({"keys amid faults": before})


@pytest.fixture
def quick_statistics(monkeypatch):
    """Two fits take most of an epoch's time and send nothing. Here each keeps its first answer."""

    def once(function):
        answers = []

        def remembered(*arguments):
            if not answers:
                answers.append(function(*arguments))
            return answers[0]

        return remembered

    monkeypatch.setattr(following, "fit_noise", once(following.fit_noise))
    monkeypatch.setattr(assessment, "judge", once(assessment.judge))
    monkeypatch.setattr(wire, "decode", lru_cache(wire.decode))  # both receivers parse the same bytes


@pytest.mark.parametrize(
    "first_seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in (250, 500, 750))]
)
def test_fault_schedules_leave_equal_keys_and_progress_resumes(first_seed, quick_statistics):
    counts = sum(map(run_schedule, range(first_seed, first_seed + 250)), Counter())
    assert counts["starts"] > 3 * 250 + 100
    for kind in ("abandoned", "deletions", "crashes at a write", "keys amid faults"):
        assert counts[kind] >= 5, f"the schedules hardly reached: {kind}"


@pytest.mark.parametrize("seed", range(1000, 1005))
def test_fault_schedules_pass_with_the_statistics_worked_out_in_full(seed):
    assert run_schedule(seed)["starts"] >= 3


@pytest.mark.parametrize(
    ("nodes", "schedules"),
    [
        (2, 8),
        (3, 4),
        *(pytest.param(nodes, 160 // nodes**2 + 2, marks=pytest.mark.slow) for nodes in range(2, 9)),
    ],
)
def test_no_pool_bit_is_spent_twice_in_a_group_of_any_size(monkeypatch, nodes, schedules):
    spend, spent = pooling.spend, set()

    def watched(seat, pools):
        before, script = dict(pools), spend(seat, pools)
        # The pads are gone from the pools before any sum goes out.
        try:
            turn = next(script)
        except StopIteration as end:
            turn, secret = None, end.value
        for link in filter(lambda link: seat.node in link, before):
            pad = before[link][: len(before[link]) - len(pools[link])].tobytes()
            windows = {(seat.node, pad[start : start + 64]) for start in range(len(pad) - 63)}
            assert not windows & spent, "a pool's bits were spent twice"
            spent.update(windows)
        while turn:
            try:
                turn = script.send((yield turn))
            except StopIteration as end:
                turn, secret = None, end.value
        return secret

    monkeypatch.setattr(pooling, "spend", watched)
    settings = Settings(profile="pooled", nodes=nodes, epoch_blocks=256, conditioning="nominal")
    for seed in range(schedules):
        run_schedule(seed, settings)
        assert spent
        spent.clear()

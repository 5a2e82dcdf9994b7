"""An ensemble of networks, trained on long rollouts by Adam.

The form is that of SUBNET: an encoder gives the state at the start of each short piece of a run,
and the error of the rollout from there is minimised. The networks are so small that NumPy, with the
gradient written out, is as quick as a library for training.

Arrays end in the axes row and piece, and those of weights begin with the member.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epimpc import progress
from epimpc.arrays import Floats, Ints
from epimpc.interrupts import raise_if_stopped
from epimpc.model.network import SMALL, WIDEST, from_log

MEMBERS, HIDDEN, UNITS, ENCODER_UNITS = 5, 3, 10, 4
ROLLOUT, PIECES, ROUNDS = 56, 48, 4000
_RATE, _DECAY, _LONGEST_GRADIENT = 0.04, 0.03, 0.1
_STEP = 0.05
"""What a step's weights are scaled by in training, since a day changes little."""
_MINOR = 0.3
"""As a share of an output's mean: errors count as relative above this, and as absolute below."""
_SHRINKING = 1e-4
"""The price of the encoder's squared weights. It is a small guard against overfitting."""


class Ensemble(NamedTuple):
    """As `learned_spec.Member`, for all members."""

    encoder_in: Floats
    encoder_out: Floats
    step_in: Floats
    step_out: Floats


@dataclass(frozen=True)
class Examples:
    """The days of all runs, end to end. Each run is followed by days that count for nothing."""

    features: Floats
    inputs: Floats
    outputs: Floats
    """At the start of the day, as shares of their means."""
    weights: Floats
    origins: Ints


def encode(ensemble: Ensemble, tally: Floats, features: Floats) -> Floats:
    """The state, whose totals are the last features. `tally` is as `network.tally_of` gives it."""
    learned = _layers(ensemble.encoder_in, ensemble.encoder_out, features)[0]
    return np.hstack([learned, np.tile(features[-len(tally) :], (len(learned), 1, 1))])


def roll(ensemble: Ensemble, tally: Floats, z: Floats, inputs: Floats) -> Floats:
    """The state on each day, from `z` on the first. `inputs` begin with the axis of the days."""
    units = ensemble.step_in.shape[1]
    return _rolled(ensemble, tally, z, inputs)[:, :, units : units + z.shape[1]]


def train(examples: Examples, tally: Floats, seed: int, rounds: int = ROUNDS) -> Ensemble:
    random = np.random.default_rng([seed, *b"training"])
    arrays = (examples.features, examples.inputs, examples.outputs, examples.weights, tally)
    features, inputs, outputs, weights, tally = (each.astype(np.float32) for each in arrays)
    totals = features[:, -len(tally) :]
    # The features are much alike, so the encoder is trained on them with that taken out.
    centre = features[examples.origins].mean(axis=0)
    spread, axes = np.linalg.eigh(np.cov(features[examples.origins].T))
    whiten = (axes / np.sqrt(spread + 0.1) @ axes.T).astype(np.float32)
    features = (features - centre) @ whiten
    found = _untrained(
        features.shape[1], len(tally) + inputs.shape[1], outputs.shape[1] + HIDDEN, random
    )
    first, second = ([np.zeros_like(each) for each in found] for _ in range(2))
    with progress.task("Training the network", rounds) as advance:
        for n in range(1, rounds + 1):
            # Short rollouts first, whose gradients are tamer.
            length = min(ROLLOUT, 14 + 5 * ROLLOUT * n // rounds)
            days = (
                random.choice(examples.origins, (MEMBERS, PIECES))
                + np.arange(length + 1)[:, None, None]
            )
            starts = (features[days[0]], totals[days[0]])
            batch = (*starts, inputs[days[:-1]], outputs[days], weights[days])
            given = (each.swapaxes(-1, -2) for each in batch)
            slopes = _scaled(gradient(_scaled(found), tally, *given)[1])
            for name in ("encoder_in", "encoder_out"):
                getattr(slopes, name)[..., :-1] += 2 * _SHRINKING * getattr(found, name)[..., :-1]
            size = np.sqrt(sum((each**2).sum(axis=(1, 2), keepdims=True) for each in slopes))
            rate = _RATE * min(n / 50, 1) * (1 + math.cos(math.pi * n / rounds)) / 2
            for each, slope, mean, square in zip(found, slopes, first, second, strict=True):
                slope = np.nan_to_num(slope * _LONGEST_GRADIENT / size.clip(_LONGEST_GRADIENT))
                mean += 0.1 * (slope - mean)
                square += 0.01 * (slope**2 - square)
                each -= rate * (mean / (np.sqrt(square / (1 - 0.99**n)) + 1e-9) + _DECAY * each)
            advance(1)
            raise_if_stopped()
    ensemble = Ensemble(*(each.astype(float) for each in _scaled(found)))
    for matrix in (ensemble.encoder_in, ensemble.encoder_out):
        own = matrix[..., -len(centre) - 1 : -1]
        own[:] = own @ whiten.T
        matrix[..., -1] -= own @ centre
    return ensemble


def gradient(
    ensemble: Ensemble,
    tally: Floats,
    features: Floats,
    totals: Floats,
    inputs: Floats,
    outputs: Floats,
    weights: Floats,
) -> tuple[Floats, Ensemble]:
    """Each member's weighted mean square error, and its gradient by backpropagation in time."""
    z, encoded = _layers(ensemble.encoder_in, ensemble.encoder_out, features)
    learned, z = z.shape[1], np.hstack([z, totals])
    rows, units, size = _rolled(ensemble, tally, z, inputs), ensemble.step_in.shape[1], z.shape[1]
    first, count = slice(tally.shape[1]), len(outputs) * outputs.shape[-1]
    grown = np.exp(rows[:, :, units:][:, :, first].clip(-WIDEST, WIDEST))
    errors = np.log((grown - SMALL + _MINOR) / (outputs + _MINOR))
    loss = (weights * errors**2).sum(axis=(0, 2, 3)) / count
    of_state = np.zeros((len(rows), *z.shape), z.dtype)
    of_state[:, :, first] = weights * errors * (2 / count) * grown / (grown - SMALL + _MINOR)
    of_units = (1 - abs(rows[:-1, :, :units])) ** 2
    out = ensemble.step_out[..., : units + size].swapaxes(1, 2).copy()
    into = ensemble.step_in[..., :size].swapaxes(1, 2).copy()
    for day in reversed(range(len(inputs))):
        back = out @ of_state[day + 1, :, :learned]
        of_units[day] *= back[:, :units]
        of_state[day] += of_state[day + 1] + back[:, units:] + into @ of_units[day]
        of_state[day, :, first] += grown[day] * (tally.T @ of_state[day + 1, :, learned:])
    of_state = of_state[:, :, :learned]
    width, across = ensemble.encoder_in.shape[1], rows[:-1].swapaxes(-1, -2)
    of_encoder = ensemble.encoder_out[..., :width].swapaxes(1, 2) @ of_state[0]
    of_encoder *= (1 - abs(encoded[:, :width])) ** 2
    return loss, Ensemble(
        of_encoder @ encoded[:, width:].swapaxes(1, 2),
        of_state[0] @ encoded.swapaxes(1, 2),
        (of_units @ across[..., units:]).sum(axis=0),
        (of_state[1:] @ across).sum(axis=0),
    )


def _layers(first: Floats, second: Floats, given: Floats) -> tuple[Floats, Floats]:
    """The result, and all that the second matrix multiplies."""
    given = np.broadcast_to(given, (len(first), *given.shape[-2:]))
    given = np.concatenate([given, np.ones_like(given[:, :1])], axis=1)
    units = first @ given
    rows = np.concatenate([units / (1 + abs(units)), given], axis=1)
    return second @ rows, rows


def _rolled(ensemble: Ensemble, tally: Floats, z: Floats, inputs: Floats) -> Floats:
    """For each day, all that `step_out` multiplies: the units, the state, the inputs and 1."""
    units, size = ensemble.step_in.shape[1], z.shape[1]
    rows = np.ones((len(inputs) + 1, len(z), ensemble.step_out.shape[2], z.shape[2]), z.dtype)
    states = rows[:, :, units : units + size]
    rows[:-1, :, units + size : -1], states[0] = inputs, z
    for day, today in enumerate(rows[:-1]):
        sums = ensemble.step_in @ today[:, units:]
        np.divide(sums, 1 + abs(sums), out=today[:, :units])
        outputs = from_log(np.minimum(states[day, :, : tally.shape[1]], WIDEST))
        change = np.concatenate([ensemble.step_out @ today, tally @ outputs], axis=1)
        np.add(states[day], change, out=states[day + 1])
    return rows


def _scaled(ensemble: Ensemble) -> Ensemble:
    return ensemble._replace(
        step_out=_STEP * ensemble.step_out, encoder_out=0.3 * ensemble.encoder_out
    )


def _untrained(features: int, inputs: int, size: int, random: np.random.Generator) -> Ensemble:
    def matrix(rows: int, columns: int, scale: float) -> Floats:
        values = random.normal(0, scale / math.sqrt(columns), (MEMBERS, rows, columns))
        return values.astype(np.float32)

    found = Ensemble(
        matrix(ENCODER_UNITS, features + 1, 0.5),
        matrix(size, ENCODER_UNITS + features + 1, 0.5),
        matrix(UNITS, size + inputs + 1, 1.0),
        matrix(size, UNITS + size + inputs + 1, 0.5),
    )
    # States that fade, so that the first rollouts stay finite.
    found.step_out[:, :, UNITS : UNITS + size] -= np.eye(size, dtype=np.float32)
    return found

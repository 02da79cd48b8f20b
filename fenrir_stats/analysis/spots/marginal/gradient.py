"""How a `Conditional`'s deviance changes with the star, by the chain rule from its adjoint.

Each function below gives pairs: a quantity of the nearby stars, and the derivative by it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._checks import Floats
from .conditional import Conditional
from .linear_model import dot, ring_of
from .shapes import ORDERS, SpottedStar

Terms = Iterator[tuple[Any, Any]]


def changes(own: Conditional, stars: SpottedStar, gaussian: Floats) -> Floats:
    """Return what each of `stars` adds to minus half the deviance of the first, to first order.

    The sites are held, apart from the intensity of their `gaussian` share.
    """
    model, by, width = own.model, own.adjoint, own.model.width
    by_effect = np.einsum("nspqk,nspk->nsqk", own.sums[:, :2], dot(by.states, model.ring.T))
    by_effect += by.signal[:, None, None, None] * own.means
    by_seen = np.hstack([by.p[:, :width], by.q[:, width : 2 * width]]).reshape(by.states.shape)
    by_seen += by.diagonal[:, None, None, None] * own.states + dot(by_effect, model.ring)

    by_gaussian = (own.of_sites[1] - own.of_sites[0] ** 2) @ model.exposure
    terms = [(gaussian, by_gaussian), *_noises(own, stars)]
    if (stars.basis != stars.basis[0]).any():
        by_squares = _summed(own.sums[:, 2], by.between).reshape(*model.ring.shape, -1)
        by_ring = np.vecdot(by_squares + by_squares.mT, model.ring[:, None])
        by_ring += _summed(by_effect.sum(axis=1), model.seen) + _summed(own.shared, by.states)
        terms.append((ring_of(stars.basis), by_ring))
    terms += [*_harmonics(own, stars, by_seen.sum(axis=1)), *_windows(own, stars, by_seen)]
    parts = [(x - x[0]).reshape(len(x), -1) @ np.ravel(slope) for x, slope in terms]
    return -np.sum(parts, axis=0).real / 2


def _harmonics(own: Conditional, stars: SpottedStar, by_seen: Floats) -> Terms:
    model, grid, channel = own.model, own.model.grid, own.model.observations.channel
    response, real = model.star.response, model.star.basis[:, 0].size
    harmonics = by_seen[..., :real] + 0j
    harmonics.imag[..., response.shape[1] :] = by_seen[..., real:]
    by_response = harmonics.reshape(*by_seen.shape[:2], len(ORDERS), -1) * model.waves
    by_channel = np.tensordot(np.eye(response.shape[-1])[:, channel], by_response, 1)
    yield stars.response, by_channel.transpose(2, 3, 1, 0)
    # A faster star turns further by each epoch, and so its features set out from further back.
    turning = np.einsum("npkr,krpn,k->n", by_response, response[..., channel], 1j * ORDERS).real
    slopes = [model.at_nodes(values, derivative=True) for values in own.sites]
    moving = np.vecdot(slopes, own.adjoint.nodes).sum(axis=0)
    days = grid.time - grid.time[0], grid.middle - grid.time[0]
    yield 2 * np.pi / stars.period, turning @ days[0] - moving @ days[1]


def _windows(own: Conditional, stars: SpottedStar, by_seen: Floats) -> Terms:
    model, grid, weights = own.model, own.model.grid, own.model.weights
    by_weight = np.einsum("cspk,ck->csp", own.adjoint.gaps[0][grid.gap], own.nodes[0])
    by_pair = np.einsum("cspqk,ck->cspq", own.adjoint.gaps[1][grid.gap], own.nodes[1])
    by_weight += np.vecdot(by_pair[:, :2] + by_pair[:, :2].mT, weights[:, :, None])
    by_weight += np.vecdot(np.stack([by_pair[:, 2], by_pair[:, 2].mT], 1), weights[:, ::-1, None])
    step = 1e-6 * (model.star.windows + 1)
    slopes = (grid.weights(model.star.windows + step) - weights) / step
    yield stars.windows, np.sum(by_weight * slopes, axis=0)
    # Fading between two epochs scales all that is put in on one side and seen on the other.
    put, taken = np.zeros(model.fades.shape), np.vecdot(by_seen, model.seen[:, None])
    np.add.at(put, grid.gap, by_weight * weights)
    crossing = np.stack([put[:-1, 0] - taken[:, 0], taken[:, 1] - put[1:, 1]], axis=1)
    yield 1 / stars.windows, _by_fading_rate(crossing, model.fades[1:], grid.time)


def _noises(own: Conditional, stars: SpottedStar) -> Terms:
    model, by, observed = own.model, own.adjoint, own.model.observations
    red = slice(2 * model.width, 2 * model.width + len(model.star.timescales))
    p, q, fades, by_p, by_q = (x[:, red] for x in (model.p, model.q, model.fading, by.p, by.q))
    by_std = by_p + by_q * fades + 2 * by.diagonal[:, None] * p
    yield stars.red_noises, by_std.T @ np.eye(len(observed.data))[observed.channel]
    yield 1 / stars.timescales, _by_fading_rate(by_q * q - by_p * p, fades, model.grid.time)
    yield stars.jitters**2, np.bincount(observed.epochs.group, by.diagonal)


def _by_fading_rate(crossing: Floats, fades: Floats, time: Floats) -> Floats:
    # Where nothing is left to cross, the sum holds only rounding errors.
    return -np.tensordot(np.diff(time), (np.cumsum(crossing, axis=0) * (fades > 1e-9))[:-1], 1)


def _summed(left: Floats, right: Floats) -> Floats:
    """Return the outer product of the last axes, summed over the others."""
    return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])

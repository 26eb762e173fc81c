"""Labelled patches vote on new ones, by the likeness of their features."""

import cv2
import numpy as np

from segflow.trackers.deep.network import Network
from segflow.vision.regions import FloatMap

GAIN = 4.0  # a lead of a quarter in cosine is a nearly unanimous vote
TEMPERATURE = 0.04  # a patch that is this much less alike, in cosine, has 1/e of the say
RIDGE = 0.1  # features have length 1


def margin(similarity: FloatMap, shares: FloatMap) -> FloatMap:
    """About -1 to 1: how much nearer the nearest object patch is than the nearest background one."""
    inside, outside = shares >= 0.5 * shares.max(), shares < 0.5 * shares.max()
    lead = similarity.max(axis=1, where=inside, initial=0) - similarity.max(axis=1, where=outside, initial=0)
    return np.tanh(GAIN * lead)


def linear(network: Network, features: FloatMap, known: FloatMap, shares: FloatMap) -> FloatMap:
    """About -1 to 1: ridge regression on the share, which places an outline within a patch."""
    gram = network.similarities(known.T, known.T) + RIDGE * np.eye(known.shape[1], dtype=np.float32)
    target = network.similarities(known.T, (2 * shares - 1)[None])
    _, direction = cv2.solve(gram, target, flags=cv2.DECOMP_CHOLESKY)
    return np.clip(network.similarities(features, np.asarray(direction).T)[:, 0], -1.5, 1.5)


def nearest(similarity: FloatMap, shares: FloatMap) -> FloatMap:
    """From -1 to 1: the share of the few most similar patches."""
    say = np.exp((similarity - similarity.max(axis=1, keepdims=True)) / TEMPERATURE)
    return np.asarray(2 * (say * shares).sum(axis=1) / say.sum(axis=1) - 1, np.float32)


def central(features: FloatMap, whole: FloatMap) -> FloatMap:
    """How much more than others each patch resembles the `whole` picture, as its main subject does."""
    likeness = (features * whole).sum(axis=2)
    return np.asarray(np.tanh(GAIN * (likeness - likeness.mean())), np.float32)


def rows_of(features: FloatMap) -> FloatMap:
    return features.reshape(-1, features.shape[2])


def shares_of(mask: FloatMap, features: FloatMap) -> FloatMap:
    """How much of each patch `mask` covers."""
    size = features.shape[1], features.shape[0]
    return np.asarray(cv2.resize(mask, size, interpolation=cv2.INTER_AREA), np.float32).ravel()

"""Readers for the public data sets. The files are not part of the project."""

import re
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array


def matrix_of(pairs, both_ways):
    """The canonical float64 CSR matrix of an edge list whose ids may have gaps."""
    ids, pairs = np.unique(pairs, return_inverse=True)
    pairs = pairs.reshape(-1, 2).astype(np.int32)
    if both_ways:
        pairs = np.concatenate([pairs, pairs[:, ::-1]])
    shape = (len(ids), len(ids))
    return csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=shape).astype(np.float64)


def _pairs(path, pattern=r"(?m)^(\d+)[\s,](\d+)\s*$"):
    return np.array(re.findall(pattern, Path(path).read_text()), np.int64)


def facebook(folder, both_ways=True):
    return matrix_of(np.sort(_pairs(folder / "facebook_combined.txt"), axis=1), both_ways)


def wiki_vote(folder):
    return matrix_of(_pairs(folder / "Wiki-Vote.txt"), both_ways=False)


def email(folder):
    return matrix_of(_pairs(folder / "email-Eu-core.txt"), both_ways=False)


def power_grid(folder):
    return matrix_of(_pairs(folder / "power.gml", r"source (\d+)\s+target (\d+)"), both_ways=True)


def fnl4461_points(folder):
    """The places, scaled by one factor to fit the unit square."""
    points = _pairs(folder / "fnl4461.tsp", r"(?m)^\s*\d+\s+(\d+)\s+(\d+)\s*$").astype(float)
    points -= points.min(axis=0)
    return points / points.max()

"""Runs the reading of marks on torch, so that its weights can be fitted."""

import numba
import numpy as np
import torch

from segflow.nn.perceptron import perceptron
from segflow.prompts.graph_network import Arithmetic
from segflow.vision.likeness import among_alike
from segflow.vision.superpixels import cheapest_paths


class Differentiable(Arithmetic):
    xp = torch

    def array(self, values):
        return torch.from_numpy(np.ascontiguousarray(values, np.float32))

    def product(self, first, second):
        return first @ second

    def among_neighbours(self, links, ties, values):
        return _AmongNeighbours.apply(links, ties, values)

    def among_alike(self, tables, values):
        return _AmongAlike.apply(tables, values)

    def perceptron(self, parameters, name, cues):
        return perceptron(parameters, name, cues, _Linear.apply)

    def distances(self, links, costs, starts, tolls):
        return _Distances.apply(links, costs, starts, tolls)


class RandomWeights(dict):
    """Random parameters for perceptrons, whose inputs, hidden units and outputs `sizes` counts by name."""

    def __init__(self, sizes: dict[str, tuple[int, int, int]]) -> None:
        for name, (inputs, hidden, outputs) in sizes.items():
            self[f"{name}.in"] = torch.randn(inputs, hidden) * (1.5 / inputs) ** 0.5
            self[f"{name}.in_bias"] = torch.zeros(hidden)
            self[f"{name}.out"] = torch.randn(hidden, outputs) * 0.4 / hidden**0.5
            self[f"{name}.out_bias"] = torch.zeros(outputs)
        for values in self.values():
            values.requires_grad_()


class _Linear(torch.autograd.Function):
    """NumPy's products, which on some processors are several times as fast as torch's."""

    @staticmethod
    def forward(context, cues, weights, bias):
        context.inputs = cues.detach().numpy(), weights.detach().numpy()
        return torch.from_numpy(np.matmul(*context.inputs)).add_(bias)

    @staticmethod
    def backward(context, gradient):
        (cues, weights), values = context.inputs, np.ascontiguousarray(gradient.numpy())
        return torch.from_numpy(values @ weights.T), torch.from_numpy(cues.T @ values), gradient.sum(0)


class _AmongAlike(torch.autograd.Function):
    @staticmethod
    def forward(context, tables, values):
        context.tables = tables
        return torch.from_numpy(among_alike(tables, values.detach().numpy()))

    @staticmethod
    def backward(context, gradient):
        parts = (among_alike(table[None], gradient.numpy()[..., n]) for n, table in enumerate(context.tables))
        return None, torch.from_numpy(sum(parts)[..., 0])  # each table is its own transpose


class _AmongNeighbours(torch.autograd.Function):
    @staticmethod
    def forward(context, links, ties, values):
        context.inputs = links, ties.detach().numpy(), values.detach().numpy()
        return torch.from_numpy(Arithmetic().among_neighbours(*context.inputs))

    @staticmethod
    def backward(context, gradient):
        return None, *map(torch.from_numpy, _share_out(*context.inputs, gradient.contiguous().numpy()))


@numba.njit(fastmath=True)
def _share_out(links, ties, values, gradient):
    to_ties, to_values = np.zeros_like(ties), np.zeros_like(values)
    for node in range(len(links)):
        for k in range(links.shape[1]):
            other, total = links[node, k], np.float32(0)
            for column in range(values.shape[1]):
                total += gradient[node, column] * values[other, column]
                to_values[other, column] += gradient[node, column] * ties[node, k]
            to_ties[node, k] = total
    return to_ties, to_values


class _Distances(torch.autograd.Function):
    """A distance is a sum along its path, so each term gets the gradient of all the paths that use it."""

    @staticmethod
    def forward(context, links, costs, starts, tolls):
        costs, starts, tolls = (values.detach().numpy() for values in (costs, starts, tolls))
        distances, entries = cheapest_paths(links, costs, starts.T, tolls.T)
        context.paths = links, entries, np.argsort(-distances, axis=1)
        return torch.from_numpy(distances.T.copy())

    @staticmethod
    def backward(context, gradient):
        return None, *map(torch.from_numpy, _pass_back(*context.paths, gradient.numpy().copy()))


@numba.njit
def _pass_back(links, entries, farthest_first, gradient):
    costs, starts, tolls = np.zeros(links.shape, np.float32), np.zeros_like(gradient), np.zeros_like(gradient)
    for problem in range(len(entries)):
        for node in farthest_first[problem]:
            entry, share = entries[problem, node], gradient[node, problem]
            if entry < 0:
                starts[node, problem] = share
            else:
                costs[node, entry] += share
                tolls[node, problem] = share
                gradient[links[node, entry], problem] += share
    return costs, starts, tolls

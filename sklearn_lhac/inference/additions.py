"""What would happen if one more column of X were added to an unpenalised fit.

It is Newton's first step from that fit, which is exact for least squares and gives the score test
for other losses. A *block* is the terms of one column: a number, or the levels of a factor.
"""

from __future__ import annotations

import numpy as np

from sklearn_lhac._data.dataset import Array

from .wald import UnpenalizedFit, pseudo_inverse


class Additions:
    def __init__(self, fit: UnpenalizedFit) -> None:
        self.fit, self.sample, self.expansion = fit, fit.sample, fit.expansion

    def add(self, blocks: Array) -> tuple[Array, Array]:
        """The values and variances for each row of terms, by output, block and term."""
        batches = self.expansion.batches(len(blocks), self.sample.n_outputs * blocks.shape[1])
        values, variances = zip(*(self.add_some(blocks[own]) for own in batches))
        shape = len(blocks), -1, blocks.shape[1]
        return (
            np.vstack(values).reshape(shape).swapaxes(0, 1),
            np.vstack(variances).reshape(shape).swapaxes(0, 1),
        )

    def directions(self, blocks: Array) -> tuple[Array, Array]:
        """One for each block, output and term; and their usual curvatures, by block."""
        rows, outputs = self.sample.rows, self.sample.outputs
        lines = np.array(rows.X.dense_columns(blocks.ravel()).T, float, order="C")
        weight = rows.weight / rows.weight.sum()
        if self.fit.centers:
            lines -= lines[:, :1].copy()  # which makes a constant column exactly zero
            lines -= (lines @ weight)[:, None]
        units = np.eye(outputs.stop)[outputs]
        directions = np.einsum("ok,btn->botkn", units, lines.reshape(*blocks.shape, -1))
        usual = self.fit.usual_curvatures(lines**2 @ weight).reshape(-1, *blocks.shape)
        return (
            directions.reshape(-1, outputs.stop, len(weight)),
            usual.swapaxes(0, 1).reshape(len(blocks), -1),
        )

    def add_some(self, blocks: Array) -> tuple[Array, Array]:
        fit, expansion = self.fit, self.expansion
        fit.control.check()
        directions, usual = self.directions(blocks)
        directions -= fit.directions(fit.sums(expansion.curved(directions)) @ fit.inverse)
        by_block = directions.reshape(*usual.shape, -1)
        hessians = by_block @ expansion.curved(directions).reshape(by_block.shape).swapaxes(1, 2)
        inverses, is_known, _ = pseudo_inverse(hessians, usual)
        is_known &= not (fit.is_separated and self.sample.robust)
        directions = (inverses @ by_block).reshape(directions.shape)
        values = -expansion.slopes(directions).reshape(usual.shape)
        variances = expansion.variances(directions, fit.parameters).reshape(usual.shape)
        return values, np.where(is_known, variances, np.inf)

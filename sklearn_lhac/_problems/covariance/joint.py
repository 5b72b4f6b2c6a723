"""Several classes' graphs under one sparse-group penalty (Danaher, Wang and Witten 2014)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_lhac._core.linalg import label_components, pack
from sklearn_lhac._core.log_det import joint_smooth
from sklearn_lhac._core.penalty import Penalty, entering_strengths
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import Solution
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._problems.fits import UNWATCHED, Fits, Outcome, Problem, Watcher
from sklearn_lhac._runtime.memory import require_memory

from .components import Block, is_near_identity, singles_beside, solve_blocks
from .problem import CovarianceFits, CovarianceProblem, log_det
from .splitting import DENSE_MATRICES, OUTPUT_MATRICES, bundles
from .target import HeldTarget, Pairs, as_sparse, upper_triangle

START_TOL = 1e-2  # of the separate lassos, which are further than that from the joint optimum
JOINT_MATRICES = 3  # for each class, that a joint block holds beyond a dense component's


@dataclass
class JointFits(Fits):
    """`classes` has each class's precision matrices. Only the whole has outcomes."""

    classes: list[CovarianceFits]

    @classmethod
    def of_point(cls, outcomes: list[Outcome], precisions: Array, locations: Array) -> JointFits:
        uppers = map(upper_triangle, precisions)
        return cls(
            [outcomes], [CovarianceFits([], [a], [], b, None) for a, b in zip(uppers, locations)]
        )

    @property
    def location(self) -> Array:
        return np.array([own.location for own in self.classes])

    def dense(self, dtype: Any, points: slice = slice(None)) -> Array:
        return np.stack([own.dense(dtype, points) for own in self.classes], axis=1)

    def start(self, point: int) -> list[Any]:
        return [own.start(point) for own in self.classes]

    def sizes(self) -> Array:
        return np.asarray(np.sum([own.sizes() for own in self.classes], axis=0))

    def selected_counts(self) -> Array:
        """An edge counts once, in however many classes it is."""
        unions: Any = (
            sum(abs(as_sparse(own)) for own in self.start(point))
            for point in range(len(self.outcomes))
        )
        return np.array([own.nnz - own.shape[0] for own in unions])

    def take(self, points: slice) -> JointFits:
        return JointFits(self.outcomes[points], [own.take(points) for own in self.classes])


def sparse_group_penalty(weights: Array, l1_ratio: float, count: int) -> Penalty:
    """On entries that have these `weights`, and a variable in each of `count` classes."""
    return Penalty(
        np.repeat(l1_ratio * weights, count),
        starts=count * np.arange(len(weights) + 1),
        group_weight=(1 - l1_ratio) * weights,
    )


class JointBlock(Block):
    """A variable is an entry over the `scale` of its row and column, which all classes share."""

    route = "dense-cholesky"

    def __init__(
        self, problem: JointProblem, members: Array, alpha: float, start: Any, control: Control
    ) -> None:
        targets, order, count = problem.targets, len(members), len(problem.targets)
        spreads = np.sqrt([own.variances[members] for own in targets])
        super().__init__(members, 2 * problem.weights @ np.log(spreads).sum(axis=1), control)
        self.scale = np.exp(-np.log(spreads).mean(axis=0))
        self.row_starts = np.append(0, np.arange(order, 1, -1).cumsum())
        packed = [pack(own.S, members, 1 / spread) for own, spread in zip(targets, spreads)]
        units = spreads * self.scale
        smooth = joint_smooth(packed, problem.weights, units, self.row_starts, control)
        weights = pack(targets[0].penalty_factor, members, self.scale, 2 if alpha else 0)
        weights[self.row_starts] = 0
        x = np.zeros((len(weights), count))
        x[self.row_starts] = units.T**-2
        for k, upper in enumerate(start or ()):
            i, j, values = Pairs(upper.row, upper.col, upper.data).within(members, upper.shape[0])
            if is_near_identity(Pairs(i, j, values * spreads[k, i] * spreads[k, j]), order):
                x[self.row_starts[i] + j - i, k] = values / self.scale[i] / self.scale[j]
        penalty, settings = (
            sparse_group_penalty(weights, problem.l1_ratio, count),
            targets[0].settings,
        )
        self.solver = Solver(smooth, penalty, settings.method, x.ravel(), settings.random_seed)

    def entries(self, solution: Solution, k: int, count: int) -> Pairs:
        """Those of class k, in the whole problem's matrix."""
        is_own = solution.support % count == k
        places = solution.support[is_own] // count
        i = np.searchsorted(self.row_starts, places, side="right") - 1
        j = i + places - self.row_starts[i]
        values = solution.values[is_own] * self.scale[i] * self.scale[j]
        return Pairs(self.members[i], self.members[j], values)


class JointProblem(Problem):
    """`entering` has, for each pair, the alpha below which it would join two components.

    The optimum of every class is block diagonal on the components that those pairs make.
    """

    def __init__(self, targets: list[HeldTarget], weights: Array, l1_ratio: float) -> None:
        self.targets, self.weights, self.l1_ratio = targets, weights, l1_ratio
        order = targets[0].order
        is_upper = ~np.tri(order, dtype=bool)
        slopes = np.column_stack(
            [weight * own.S[is_upper] for weight, own in zip(weights, targets)]
        )
        penalty = sparse_group_penalty(np.ones(len(slopes)), l1_ratio, len(targets))
        strengths = entering_strengths(penalty, np.zeros(slopes.size), slopes.ravel())
        self.entering = np.zeros((order, order))
        self.entering[is_upper] = self.entering.T[is_upper] = strengths[:: len(targets)]

    def strongest(self) -> float:
        return float(self.entering.max()) * (1 + 1e-9) or 1.0

    def solve(
        self, values: Array, control: Control, start: Any = None, watcher: Watcher = UNWATCHED
    ) -> JointFits:
        fits = JointFits(
            [], [CovarianceFits([], [], [], own.location, None) for own in self.targets]
        )
        uppers = start and [own.scaled_upper(each) for own, each in zip(self.targets, start)]
        blocks: list[JointBlock] = []
        for alpha in np.minimum(values, 1e200).tolist():
            if alpha == 0 or (
                uppers is None and self.targets[0].settings.method.hessian == "seeded"
            ):
                uppers = self.separate_lassos(alpha, control)
            blocks = self.split(alpha, blocks, uppers, control)
            uppers, outcome = self.solve_blocks(alpha, blocks, watcher)
            fits.outcomes.append([outcome])
            for target, own, upper in zip(self.targets, fits.classes, uppers):
                own.precisions.append(target.users_upper(upper))
                own.log_dets.append(log_det(own.precisions[-1], control))
            watcher.report_points(1)
        return fits

    def separate_lassos(self, alpha: float, control: Control) -> list[Any]:
        """A start, at the L1 level that the penalty has where an edge is alike in all classes.

        Their solver has a shortcut that the joint one lacks. At an alpha of zero they are the
        optimum.
        """
        level, uppers = alpha * (self.l1_ratio + (1 - self.l1_ratio) / len(self.targets) ** 0.5), []
        for target, weight in zip(self.targets, self.weights):
            settings = replace(
                target.settings, tol=START_TOL, standardize=False, sparse_output=True
            )
            problem = CovarianceProblem(HeldTarget(target.S, target.location, settings), control)
            uppers += problem.solve(np.array([level / weight]), control).precisions
        return uppers

    def split(
        self, alpha: float, former: list[JointBlock], start: Any, control: Control
    ) -> list[JointBlock]:
        """A block lasts while its members do. `former` is used up."""
        target = self.targets[0]
        groups = bundles(np.asarray(label_components(self.entering, target.penalty_factor, alpha)))
        wanted = {members.tobytes() for members in groups if alpha}
        kept = {key: own for own in former if (key := own.members.tobytes()) in wanted}
        former.clear()
        squares = sum((len(members) / target.order) ** 2 for members in groups)
        each = OUTPUT_MATRICES + (DENSE_MATRICES + JOINT_MATRICES) * squares
        require_memory(target.order, len(self.targets) * each, can_be_sparse=False)
        return [
            kept.get(members.tobytes()) or JointBlock(self, members, alpha, start, control)
            for members in groups
        ]

    def solve_blocks(
        self, alpha: float, blocks: list[JointBlock], watcher: Watcher
    ) -> tuple[list[Any], Outcome]:
        p, count, uppers = self.targets[0].order, len(self.targets), []
        singles = singles_beside(blocks, p)
        rest = float(self.weights @ [own.value_of_singles(singles, alpha) for own in self.targets])
        settings, size = self.targets[0].settings, p * self.weights.sum()
        solutions, outcome = solve_blocks(blocks, alpha, rest, p, size, settings, watcher)
        for k, target in enumerate(self.targets):
            parts = [block.entries(own, k, count) for block, own in zip(blocks, solutions)]
            uppers.append(target.joined(singles, parts, alpha))
        return uppers, outcome

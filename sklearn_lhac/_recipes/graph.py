"""The recipe of the graphical lasso."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, local_rows
from sklearn_lhac._data.moments import Moments, describe_columns
from sklearn_lhac._data.pairwise import Pairwise, pairwise_pearson, rank_correlations
from sklearn_lhac._data.scatter import check_covariance, check_symmetric, empirical_covariance
from sklearn_lhac._data.tiles import Correlations
from sklearn_lhac._inputs.labels import by_both_axes
from sklearn_lhac._inputs.orders import with_ranks
from sklearn_lhac._inputs.parameters import method_of, step_cap
from sklearn_lhac._inputs.penalties import read_factors
from sklearn_lhac._problems.covariance.components import gap_yardstick
from sklearn_lhac._problems.covariance.problem import CovarianceFits, CovarianceProblem
from sklearn_lhac._problems.covariance.refined import RefinedProblem, warn_of_repeats
from sklearn_lhac._problems.covariance.streamed import StreamedTarget
from sklearn_lhac._problems.covariance.target import (
    CovarianceSettings,
    HeldTarget,
    Target,
    upper_triangle,
)
from sklearn_lhac._problems.fits import Outcome, Problem
from sklearn_lhac._runtime.memory import require_memory
from sklearn_lhac.exceptions import IgnoredArgumentWarning, warn

from .gaussian import graph_advice, inverse_of, require_graph_shape
from .given import Given, is_dask
from .likelihoods import log_likelihoods
from .pairwise import covariance_of
from .reading import read_data
from .recipe import Attributes, Recipe
from .schema import Observed, Schema


@dataclass(frozen=True, kw_only=True)
class GraphRecipe(Recipe):
    counted, is_graph = "edges", True

    assume_centered: bool
    covariance: str | None = None
    penalty_factor: Any = None
    penalize_diagonal: bool = False
    missing: str | None = None
    correlation: str = "pearson"
    sparse_output: bool = False

    @property
    def uses_ranks(self) -> bool:
        return self.correlation != "pearson"

    @property
    def goes_by_pairs(self) -> bool:
        return self.uses_ranks or self.missing is not None

    @property
    def could_stream(self) -> bool:
        """Whether S can be left unformed. Nothing is saved beside a matrix of factors."""
        has_factors = self.penalty_factor is not None or self.refinement is not None
        return self.covariance is None and not (has_factors or self.goes_by_pairs)

    def check_pairwise_use(self, X: Any) -> None:
        if self.goes_by_pairs and self.covariance is not None:
            raise ValueError(
                "missing and correlation say how to estimate a covariance from rows, so they "
                "cannot be used with covariance='precomputed'."
            )
        if self.uses_ranks and is_dask(X):
            raise ValueError(
                f"correlation={self.correlation!r} ranks all rows at once, so it cannot take Dask "
                "input. Compute it first."
            )
        if self.uses_ranks and self.assume_centered:
            warn("Ranks have no mean, so they ignore assume_centered.", IgnoredArgumentWarning)

    def read(self, given: Given) -> Observed:
        self.refuse(given, "offset", "strata")
        self.check_pairwise_use(X := given.X)
        if self.covariance == "precomputed":
            if given.sample_weight is not None:
                raise ValueError("sample_weight cannot be used with a precomputed covariance.")
            X = X.compute() if is_dask(X) else X
        data, schema = self.read_rows(given._replace(X=X))
        require_graph_shape(data)
        if not (self.sparse_output and self.could_stream):
            require_memory(data.n_features, 3, self.could_stream)
        return Observed(data, self.completed(schema))

    def read_rows(self, given: Given) -> Observed:
        with graph_advice(self.covariance is None):
            X = with_ranks(given.X) if self.uses_ranks else given.X
            return read_data(self.owner, given._replace(X=X), None)

    def read_like(self, given: Given, schema: Schema) -> Dataset:
        return self.read_rows(given).data

    def reading(self) -> tuple[Any, ...]:
        return type(self), self.covariance, self.missing, self.correlation, self.sparse_output

    def completed(self, schema: Schema) -> Schema:
        return schema._replace(correlation=self.correlation, allows_nan=self.missing is not None)

    def factors(self, schema: Schema) -> Array | None:
        """`penalty_factor` as a matrix."""
        if self.penalty_factor is None:
            return None
        p = schema.n_features
        matrix = by_both_axes(self.penalty_factor, schema.column_names, "penalty_factor")
        matrix = read_factors(matrix, (p, p), "pair of features")
        return check_symmetric(matrix, np.ones(p), "penalty_factor", 1e-8)

    def free_count(self, schema: Schema) -> int:
        factors = self.factors(schema)
        return 0 if factors is None else int(np.triu(factors == 0, 1).sum())

    def settings(self, schema: Schema) -> CovarianceSettings:
        return CovarianceSettings(
            self.factors(schema),
            bool(self.penalize_diagonal),
            bool(self.standardize),
            method_of(self.solver),
            float(self.tol),
            step_cap(self.max_iter),
            self.random_seed,
            bool(self.sparse_output),
        )

    def pairs(self, data: Dataset, control: Control) -> Pairwise:
        if not self.uses_ranks:
            return pairwise_pearson(data, bool(self.assume_centered), control)
        is_kendall = self.correlation == "kendall"
        return rank_correlations(data, is_kendall, control, self.missing is not None)

    def problem(self, observed: Observed, control: Control, fold: bool = False) -> Problem:
        data, columns = observed.data, None
        with graph_advice(self.covariance is None):
            if not (self.covariance or self.goes_by_pairs):
                columns = describe_columns(data, control)
            problem = CovarianceProblem(self.target(observed, columns, control, fold), control)
        if self.refinement or (fold and self.covariance):  # some of its models may not exist
            return RefinedProblem(problem, self.refinement, skips=fold)
        problem.columns = columns if data.n_rows > data.n_features else None
        return problem

    def target(
        self, observed: Observed, columns: Moments | None, control: Control, fold: bool
    ) -> Target:
        data, settings, zeros = (
            observed.data,
            self.settings(observed.schema),
            np.zeros(observed.data.n_features),
        )
        if self.covariance:
            return HeldTarget(check_covariance(local_rows(data).X, data.names), zeros, settings)
        if columns is None:
            pairs = self.pairs(data, control)
            S = covariance_of(pairs, data.names, warns=not fold)
            return HeldTarget(S, pairs.location, settings, fold)
        location = zeros if self.assume_centered else columns.mean
        if self.sparse_output and self.could_stream:
            source = Correlations(data, columns, location, control)
            return StreamedTarget(source, location, settings, fold)
        S = empirical_covariance(data, columns, location, control)
        return HeldTarget(S, location, settings, fold)

    def start(self, earlier: Mapping[str, Any], schema: Schema) -> Any:
        precision = earlier.get("precision_", ())
        precision = precision if sparse.issparse(precision) else np.asarray(precision)
        return precision if precision.shape == (schema.n_features,) * 2 else None

    def model(self, fits: CovarianceFits, point: int, schema: Schema, dtype: Any) -> Attributes:
        model = schema.attributes() | {"location_": fits.location.astype(dtype)}
        if self.sparse_output:
            return model | {"precision_": fits.sparse(point)}
        precision = fits.dense(np.float64, slice(point, point + 1))[0]
        is_last = point == len(fits.outcomes) - 1 and fits.covariance is not None
        covariance = fits.covariance if is_last else inverse_of(precision)
        return model | {"precision_": precision, "covariance_": covariance}

    def report(self, outcomes: list[Outcome], schema: Schema) -> Attributes:
        history, p = outcomes[0].history, schema.n_features
        objectives = history["objective"] + 2 * p * np.log(2 * np.pi)
        gaps = history["optimality"] * gap_yardstick(outcomes[0].objective, p)
        costs = list(zip(objectives.tolist(), gaps.tolist()))
        return super().report(outcomes, schema) | {"costs_": costs}

    def warn_of(
        self, owner: str, outcomes: list[Outcome], schema: Schema, kept: list[Outcome]
    ) -> None:
        super().warn_of(owner, outcomes, schema, kept)
        warn_of_repeats(kept)

    def held_out_scores(
        self, training: Observed, test: Dataset, fits: Any, control: Control
    ) -> Array:
        return log_likelihoods(training.schema, test, fits, control, self.sparse_output)

    @property
    def score_name(self) -> str:
        return "held-out log-likelihood"

    def path_arrays(self, parts: list[Any], observed: Observed) -> dict[str, Any]:
        coefs: Any
        if self.sparse_output:
            coefs = [fits.sparse(point) for fits in parts for point in range(len(fits.outcomes))]
        else:
            blocks = [fits.dense(np.float64) for fits in parts]
            coefs = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return {"coefs": coefs, "intercepts": np.repeat([parts[0].location], len(coefs), axis=0)}

    def point_of_path(self, outcomes: list[Outcome], coef: Any, intercept: Array) -> Any:
        return CovarianceFits([outcomes], [upper_triangle(coef)], [], intercept, None)

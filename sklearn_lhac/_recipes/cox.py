"""The recipe of Cox regression, whose rows have strata, and whose fits have a baseline hazard."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, local_rows
from sklearn_lhac._data.moments import check_total_weight
from sklearn_lhac._families.cox import Cox
from sklearn_lhac._inputs.levels import python_values
from sklearn_lhac._inputs.survival import clock_of, read_strata, strata_names
from sklearn_lhac._inputs.times import Clock
from sklearn_lhac._problems.fits import LinearFits

from .given import Given, is_dask, together
from .held_out import partial_deviances
from .linear import LinearRecipe
from .recipe import Attributes
from .schema import Observed, Schema
from .survival import baseline_hazard


@dataclass(frozen=True, kw_only=True)
class CoxRecipe(LinearRecipe):
    is_survival = True

    family: Cox

    def read(self, given: Given) -> Observed:
        if any(map(is_dask, given)):
            raise ValueError(
                f"{self.owner} cannot take Dask input, as risk sets span all blocks of rows. "
                "Compute it first."
            )
        return super().read(Given(*together(*given)))

    def with_target(self, data: Dataset, schema: Schema, given: Given) -> Schema:
        labels = None if given.strata is None else read_strata(given.strata, data.n_rows)[0]
        clock, names = clock_of(given.y)[:2], strata_names(given.strata)
        return schema._replace(clock=clock, strata=labels, strata_names=names)

    def coded_target(self, data: Dataset, schema: Schema, given: Given) -> Dataset:
        """Times go by the Schema's clock, and a stratum that it lacks gets a number of its own."""
        target = local_rows(data).target
        target[:, :2] += clock_of(given.y).origin - Clock(*schema.clock).origin
        if schema.strata is not None:
            labels, codes = read_strata(given.strata, data.n_rows)
            place_of = {label: k for k, label in enumerate(python_values(schema.strata))}
            places = [place_of.setdefault(own, len(place_of)) for own in python_values(labels)]
            target[:, 3] = np.array(places)[codes]
        return super().coded_target(data, schema, given)

    def check_rows(self, data: Dataset, schema: Schema, given: Given) -> None:
        check_total_weight((rows := local_rows(data)).weight.sum())
        if not rows.weight @ rows.target[:, 2]:
            raise ValueError("y has no events of positive weight: all rows are censored.")

    def model(self, fits: LinearFits, point: int, schema: Schema, dtype: Any) -> Attributes:
        return super().model(fits, point, schema, dtype) | {"strata_": schema.strata}

    def fitted(self, fits: LinearFits, point: int, observed: Observed) -> Attributes:
        summary = self.row_summary([fits.take(slice(point, point + 1))], observed.data, Control(1))
        return super().fitted(fits, point, observed) | self.from_rows(summary, 0, observed.schema)

    def row_summary(self, parts: list[Any], data: Dataset, control: Control) -> Any:
        """The predictions are `mixtures @ columns`, in whichever form is the smaller."""
        (X, target, weight, offset), fits = local_rows(data), LinearFits.in_turn(parts)
        # The baseline must suit the coefficients as they are kept, which may be in float32.
        if len(fits.features) < len(fits.coefs):
            mixtures = fits.coefs[:, 0].astype(data.dtype).astype(float)
            columns = X.dense_columns(fits.features).T
        else:
            mixtures, origin = np.eye(len(fits.coefs)), np.zeros(data.n_features)
            coefs = (fits.dense(data.dtype, slice(k, k + 1))[0] for k in range(len(mixtures)))
            columns = np.vstack([X.product(own, origin, control) for own in coefs])
        shift = 0.0 if offset is None else offset[:, 0].copy()
        return mixtures, columns, target, weight.copy(), shift

    def from_rows(self, summary: Any, point: int, schema: Schema) -> Attributes:
        mixtures, columns, target, weight, offset = summary
        prediction = mixtures[point] @ columns + offset
        baseline = baseline_hazard(target, weight, prediction, Clock(*schema.clock))
        return {"baseline_": baseline, "event_times_": np.unique(baseline["time"])}

    def held_out_scores(
        self, training: Observed, test: Dataset, fits: LinearFits, control: Control
    ) -> Array:
        """What the test rows add to the training rows' deviance (Verweij and van Houwelingen 1993).

        Their own risk sets would be too small in a small fold, and empty in leave-one-out.
        """
        parts = [local_rows(training.data), local_rows(test)]
        alone, joined = partial_deviances(parts, fits, self.family)
        return np.asarray((alone - joined) / (parts[1].weight.sum() or np.nan))

    def training_scores(self, own: Observed, fits: LinearFits, control: Control) -> Array:
        rows = local_rows(own.data)
        return np.asarray(-partial_deviances([rows], fits, self.family)[0] / rows.weight.sum())

    def likelihood_terms(self, observed: Observed, fits: LinearFits) -> tuple[float, Array]:
        """Its sample size is the number of events."""
        rows = local_rows(observed.data)
        events = float(rows.weight @ rows.target[:, 2])
        return events, partial_deviances([rows], fits, self.family)[0] / events

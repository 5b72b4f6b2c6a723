"""Finding a fitted model's variants in genotypes that order them or their alleles otherwise."""

from __future__ import annotations

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.labels import listed

from .description import Description, describe, find
from .genotypes import Genotypes, panel_of
from .tables import NO_ID


def _namesakes(X: Genotypes, ids: set[str]) -> Genotypes:
    """The columns that could be those with these IDs, so that the rest need not be described."""
    given = panel_of(X).after_covariates(panel_of(X).cohort.variants["id"])
    return X if NO_ID in ids else X[:, np.array([own in ids for own in given], bool)]


class Matched:
    """Genotypes as a model sees them. Its columns may have `names` and a `known` description."""

    def __init__(
        self, X: Genotypes, width: int, names: Array | None, known: Description | None
    ) -> None:
        self.X, self.shape, self.names, self.known = X, (len(X), width), names, known

    def predictions(self, features: Array, coefs: Array) -> Array:
        """The model's `features` times coefs.T."""
        if (known := self.known) is None:
            return self.by_names_alone(features, coefs)
        X = _namesakes(self.X, set(known["id"][features]))
        places, is_swapped = find(known, features, describe(panel_of(X)))
        storage, mean = panel_of(X[:, places]).storage(), known["mean"][features]
        if (np.isnan(storage.array.fill) != np.isnan(mean)).any():
            raise ValueError(
                "X has as a covariate what the model has as a variant, or the reverse."
            )
        storage = storage.with_fill(np.where(is_swapped, 2 - mean, mean))
        turned = np.where(is_swapped, -coefs, coefs)
        return storage.predictions(np.arange(len(places)), turned) + 2 * coefs @ is_swapped

    def by_names_alone(self, features: Array, coefs: Array) -> Array:
        """For a model of an ordinary X, which knows neither alleles nor means."""
        if self.names is not None:
            names = self.names[features]
            if absent := sorted(set(names) - set(self.X.columns)):
                raise ValueError(f"The model needs the columns {listed(absent)}, but X lacks them.")
            used = self.X[:, names]
        elif self.X.shape == self.shape:
            used = self.X[:, features]
        else:
            raise ValueError(f"X has {self.X.shape[1]} columns, but the model has {self.shape[1]}.")
        storage = panel_of(used).storage()
        if len(features) and storage.code_weights(np.ones(len(used)), Control(1))[-1].any():
            raise ValueError(
                "X has missing calls, and only a model fitted on Genotypes has means for them."
            )
        return storage.predictions(np.arange(len(features)), coefs)

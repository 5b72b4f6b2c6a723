"""A linear model's coefficients as a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.parameters import FLAG, check_value
from sklearn_lhac._problems.compact import coef_rows
from sklearn_lhac._recipes.terms import Terms, output_labels


def coef_table(self: Any, all: bool = False, base: Any = None, names: Any = None) -> Array:
    """Return the coefficients that are not zero as a structured array, in the order of X.

    ``pandas.DataFrame`` takes it as it is. The coefficients are the penalised ones, in the
    units of X, and the intercept is not among them. :func:`infer` gives intervals and p-values.

    Parameters
    ----------
    all : bool, default=False
        Also list the coefficients that are zero.
    base : dict, optional
        For some factors, the level that the others are measured from, as in
        ``{"region": "north"}``. That level is listed with a coefficient of 0.
    names : array of shape (n_features,), optional
        Names for the columns, such as ``pipeline[:-1].get_feature_names_out()``.

    Returns
    -------
    structured array
        It has the fields ``name`` and ``level``, which is ``""`` for a numeric column;
        ``class`` for a classifier, or ``target`` for a 2-D ``y``; and ``coefficient``. Under a
        logit, log or Cox link, its exponential is ``odds_ratio``, ``rate_ratio`` or
        ``hazard_ratio``. The penalty shares a factor's effect among all its levels, so that is a
        ratio to no level in particular. A model with factors therefore has a last field, such as
        ``odds_ratio_to_first``, with the ratio to the factor's first level. A factor's levels come
        in the category's own order, or else sorted, and a missing value is the last.
    """
    schema = self._seen() if names is None else self._seen().renamed(names)
    check_value("all", all, "coef_table", FLAG)
    coefs, terms = coef_rows(self.coef_).astype(float), Terms(schema)
    is_shown = (coefs != 0) | all
    for column, base_term in terms.bases(base).items():
        own = terms.of_column(column)
        coefs[:, own] -= coefs[:, [base_term]]
        is_shown[:, own] = (coefs[:, own] != 0) | all
        is_shown[:, base_term] = is_shown[:, own].any(axis=1)
    outputs, places = np.nonzero(is_shown[:, terms.order])
    shown = terms.order[places]
    fields = {"name": terms.names[shown], "level": terms.levels[shown]}
    if labelled := output_labels(schema, len(coefs)):
        fields[labelled[0]] = labelled[1][outputs]
    fields["coefficient"] = coefs[outputs, shown]
    if ratio := schema.loss.ratio_name:
        with np.errstate(over="ignore"):
            fields[ratio] = np.exp(fields["coefficient"])
            if terms.factors:
                for own in map(terms.of_column, terms.factors):
                    coefs[:, own] -= coefs[:, own[:1]]
                fields[f"{ratio}_to_first"] = np.exp(coefs[outputs, shown])
    table = np.empty(len(shown), [(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        table[name] = values
    return table

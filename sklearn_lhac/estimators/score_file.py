"""Writing a fitted model's variants to a file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator

from sklearn_lhac._problems.compact import coef_rows
from sklearn_lhac.genotypes.alignment import genotype_model
from sklearn_lhac.genotypes.scores import score_lines

from .base import schema_of


def write_scores(model: BaseEstimator, file: Any) -> None:
    """Write the variants that a model uses, for ``plink2 --score file 1 2 3 header``.

    The columns are the variant's ID, its allele 1, and the coefficient of each copy of that allele.
    A model with several outputs has a column for each, which ``--score-col-nums`` selects. The
    intercept and the covariates are left out. A variant whose ID is "." is written under the name
    that ``--set-missing-var-ids '@:#:$r:$a'`` gives it. plink2 counts half as many copies on Y and
    MT, so the coefficients of those are doubled. It counts none on Y for a sample that is not male.
    PLINK 1.9 counts X and MT in another way.

    Parameters
    ----------
    model : estimator
        A linear model, or a search or wrapper around one, that was fitted on :class:`Genotypes`.
    file : path or text stream
        Where to write.
    """
    known, linear = genotype_model(model, "write_scores")
    text = score_lines(known, coef_rows(linear.coef_), schema_of(linear).classes)
    if hasattr(file, "write"):
        file.write(text)
    else:
        Path(file).write_text(text, encoding="utf-8", newline="\n")

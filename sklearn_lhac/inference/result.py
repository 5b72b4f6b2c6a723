"""What `infer` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.parameters import POSITIVE_COUNT, check_value
from sklearn_lhac._pictures.forest import Row, draw_forest
from sklearn_lhac._pictures.tables import MOST_SHOWN, as_frame, as_text

COLUMNS = "estimate", "std_error", "low", "high", "p_value", "p_adjusted"


@dataclass(repr=False, eq=False)
class Inference:
    """Confidence intervals and p-values, as :func:`infer` returns them.

    Each array has one entry for each coefficient, without the intercept and the base levels.

    Attributes
    ----------
    names : array
        As in ``coef_names_``. With several classes or targets, each is followed by its own in
        brackets.
    estimate, std_error : array
        The coefficient without the penalty's shrinkage, in the units of X, and its standard error.
        That is infinite where the data cannot tell the coefficient from another's.
    low, high : array
        The ends of its confidence interval, which holds for each coefficient alone.
    p_value : array
        For the hypothesis that this coefficient is zero.
    p_adjusted : array
        The same, for all the coefficients here together. If those below 0.05 are reported, the
        chance that any of them is truly zero is at most 0.05.
    p_fdr : array
        The p-values after Benjamini and Hochberg's correction. Of those that are below 0.1, a tenth
        at most is expected to be truly zero.
    intercept, intercept_std_error : float, array or None
        Under ``"wald"``, the linear predictor where all columns are zero and all factors at their
        base levels. There is one for each class or target that has coefficients.
    method : str
        ``"wald"``, ``"debiased"`` or ``"split"``.
    level : float
        The confidence level of the intervals.
    ratio : str or None
        What the exponential of a coefficient is, as in ``coef_table``.
    bases : dict
        For each name that is a level of a factor, the name of the level that it is measured from.
    classes : array or None
        For a classifier, the class whose log-odds each coefficient is for.
    base_class : label or None
        The class that those odds are against, which is the first in sorted order.
    """

    names: Array
    estimate: Array
    std_error: Array
    low: Array
    high: Array
    p_value: Array
    p_adjusted: Array
    method: str
    level: float
    ratio: str | None = None
    bases: dict[str, str] = field(default_factory=dict)
    classes: Array | None = None
    base_class: Any = None
    intercept: Any = None
    intercept_std_error: Any = None

    @property
    def p_fdr(self) -> Array:
        return np.asarray(false_discovery_control(self.p_value))

    def _columns(self) -> dict[str, Array]:
        columns = {name: getattr(self, name) for name in COLUMNS}
        if self.ratio:
            with np.errstate(over="ignore"):
                ratios = np.exp([self.estimate, self.low, self.high])
            columns |= dict(zip((self.ratio, "ratio_low", "ratio_high"), ratios))
        columns |= {} if self.classes is None else {"class": self.classes}
        return columns | {"p_fdr": self.p_fdr}

    def _comparison(self) -> str:
        """Whose odds the ratios are for, as the end of a phrase."""
        if self.classes is None:
            return ""
        named = repr(self.classes.tolist()[0]) if len(set(self.classes)) == 1 else "each class"
        return f" of {named} against {self.base_class!r}"

    def to_frame(self) -> Any:
        """Return the arrays as a ``pandas.DataFrame``, with the names as its index.

        Under a logit, log or Cox link it also has the ratios, and the ends of their intervals. For
        a classifier, ``class`` says whose odds they are.
        """
        return as_frame(self._columns(), self.names, "name")

    def _shown(self, most: int) -> Array:
        """All in order if they are few, and else those with the most evidence, strongest first."""
        if len(self.names) <= most:
            return np.arange(len(self.names))
        return np.lexsort((self.p_value, self.p_adjusted))[:most]

    def _heading(self, shown: int) -> str:
        count = len(self.names)
        which = f"{count:,}" if shown == count else f"the {shown} most significant of {count:,}"
        noun = "coefficient" if count == 1 else "coefficients"
        return f"{100 * self.level:g}% intervals for {which} {noun}, by method={self.method!r}"

    def plot(self, ax: Any = None, max_rows: int = MOST_SHOWN) -> Any:
        """Draw a forest plot, and return the axes. It needs matplotlib.

        It shows ratios where the link has them. Of more than ``max_rows`` coefficients, it shows
        the most significant.
        """
        check_value("max_rows", max_rows, "plot", POSITIVE_COUNT)
        shown, rows, last_base = self._shown(max_rows), list[Row](), None
        for own in shown:
            name, base = self.names[own], self.bases.get(self.names[own])
            if base and len(shown) < len(self.names):
                name = f"{name} (against {base})"
            elif base and base != last_base:
                rows.append(Row(base))
            interval, last_base = (self.estimate[own], self.low[own], self.high[own]), base
            rows.append(Row(name, interval, self.p_adjusted[own] <= 1 - self.level))
        ratio = self.ratio and self.ratio.replace("_", " ") + self._comparison()
        error = f"{1 - self.level:.3g}"
        marks = f"adjusted p \N{LESS-THAN OR EQUAL TO} {error}", f"adjusted p > {error}"
        ax = draw_forest(rows, ratio or "coefficient", marks, ax, bool(ratio))
        ax.set_title(self._heading(len(shown)).replace(", by", ",\nby"), fontsize="medium")
        return ax

    def __repr__(self) -> str:
        shown, columns = self._shown(MOST_SHOWN), self._columns()
        columns = {name: columns[name][shown] for name in (*COLUMNS, *filter(None, [self.ratio]))}
        lines = [self._heading(len(shown)), *as_text(columns, self.names[shown])]
        if bases := dict.fromkeys(filter(None, map(self.bases.get, self.names[shown]))):
            lines.append(f"Levels are measured from {', '.join(bases)}.")
        if self.classes is not None:
            lines.append(f"The odds are those{self._comparison()}.")
        return "\n".join(lines)

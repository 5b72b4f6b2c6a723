"""Cross-validation along paths: the one implementation behind all the searches."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from sklearn_lhac._inputs.arrays import read_weights
from sklearn_lhac._problems.fits import Outcome, Watcher
from sklearn_lhac._recipes.given import in_memory, rows_in_all
from sklearn_lhac._recipes.recipe import Attributes
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.callbacks import Hooks

from .condensed_folds import condense
from .evidence import Evidence
from .fold_task import FoldTask
from .folds import Folds, RowFolds, Whole, lacking_classes, split
from .leave_one_out import leaving_one_out
from .metadata import Routed
from .plan import Plan
from .results import Results
from .scores import ScoreTable
from .scoring import scorings_of
from .transformed_folds import TransformedFolds, lacks_a_label
from .walk import Walk
from .whole_problems import WholeProblems


@dataclass
class Found:
    """What a search has found: its results, the `row` that it chose, and any refit there."""

    results: Results
    folds: Folds
    has_rare_class: bool
    row: int
    whole: Whole | None = None
    fitted: Attributes = field(default_factory=dict)
    outcomes: list[Outcome] = field(default_factory=list)
    refit_seconds: float = 0.0

    @property
    def evidence(self) -> Evidence:
        return self.results.evidence

    @property
    def setting(self) -> int:
        return int(self.results.settings[self.row])

    @property
    def blueprint(self) -> Blueprint:
        return self.results.plan.blueprints[self.setting]

    @property
    def value(self) -> float:
        return float(self.results.values[self.row])

    def all_rows(self) -> Whole:
        """As they reach the chosen setting's model."""
        self.whole = self.whole or self.folds.whole(self.setting)
        return self.whole


def search(plan: Plan, routed: Routed, hooks: Hooks) -> Found:
    folds, has_rare_class = _folds(plan, routed)
    if plan.eps is None and plan.multitask_eps and folds.whole(0).observed.schema.target_shape:
        plan = replace(plan, eps=plan.multitask_eps)
    with thread_budget(busy=False) as control:
        problems, blueprints = WholeProblems(plan, folds, control), plan.blueprints
        grids, lengths = problems.grids()
        if plan.criterion == "loo":
            blueprints = [leaving_one_out(own, folds, at) for at, own in enumerate(blueprints)]
        elif isinstance(folds, RowFolds):
            _condense(folds, problems, grids)
        walk = Walk(
            plan,
            lambda setting: problems.posed(setting, True)[1],
            _blank(plan),
            control,
            partial(hooks.subtask, "fold"),
        )
        evidence = walk.along(FoldTask(plan, blueprints, grids, lengths, folds))
        plan.check_refit(evidence.metrics)
        if plan.scoring is not None:
            evidence.table.name = (
                plan.scoring if isinstance(plan.scoring, str) else evidence.deciding
            )
        results = Results(plan, evidence)
        row = results.choose_by(plan.refit) if callable(plan.refit) else results.choose(plan.rule)
        found = Found(results, folds, has_rare_class, row)
        if plan.refit:
            _refit(found, problems)
        return found


def _folds(plan: Plan, routed: Routed) -> tuple[Folds, bool]:
    """They come with whether a class that has weight is missing from one of them."""
    given = routed.given
    if not plan.reads_once:
        n_rows = rows_in_all(given)
        splits = split(plan, given, n_rows, routed.splitter)
        # A scorer of the user's deals with a missing class as it would in GridSearchCV.
        is_rare = plan.recipe.has_classes and not plan.scorings and lacks_a_label(given.y, splits)
        return TransformedFolds(plan, routed, splits, n_rows), is_rare
    data, schema = observed = plan.recipe.read(given)
    splits, held_out = split(plan, given, data.n_rows, routed.splitter), data.unfilled or data
    is_lacking, is_rare = lacking_classes(observed, splits)
    scorings = scorings_of(
        plan,
        plan.blueprints[0],
        given,
        routed.scorers,
        schema,
        data.n_rows,
        lambda: data,
        is_lacking,
    )
    if plan.scoring is None:  # routing may set the weights of the scores apart
        weight = routed.scorers["score"].get("sample_weight")
        if weight is not given.sample_weight:
            held_out = held_out.with_weights(read_weights(in_memory(weight)[0], data.n_rows))
    return RowFolds(given, observed, held_out, splits, scorings, plan.return_train_score), is_rare


def _condense(folds: RowFolds, problems: WholeProblems, grids: Any) -> None:
    """Where that pays, and nothing but the fits and the default scores needs the rows."""
    plan, data = problems.plan, folds.observed.data
    if plan.criterion != "cv" or plan.keep or folds.held_out is not data or folds.observed.has_gaps:
        return
    posed = (problems.posed(setting)[1] for setting in range(len(grids)))
    try:
        with thread_budget(problems.control):
            folds.condensed = condense(data, folds.splits, posed, grids, problems.control)
    except ValueError as error:  # the folds will report the setting that cannot be posed
        if not plan.tolerates(error):
            raise


def _blank(plan: Plan) -> ScoreTable:
    """A table that lacks its grids and scores, and has the name of the default score."""
    recipe, nothing = plan.recipe, np.zeros(0)
    name = f"negated {plan.criterion.upper()}" if plan.information else recipe.score_name
    ratios = [own.recipe.l1_ratio for own in plan.blueprints]
    table = ScoreTable(recipe.parameter, name, ratios, nothing, nothing, None, recipe.counted)
    if plan.candidates:
        pairs = (own.items() for own in plan.labels)
        table.labels = [", ".join(f"{name}={value!r}" for name, value in own) for own in pairs]
    return table


def _refit(found: Found, problems: WholeProblems) -> None:
    """A fit whose non-zeros were counted is kept, as another within `tol` may have more."""
    started, control, blueprint = time.perf_counter(), problems.control, found.blueprint
    whole, problem = problems.posed(found.setting, problems.plan.max_features is not None)
    counted, plan = found.evidence.counted.get((found.setting, found.value)), problems.plan
    if plan.information and not plan.zooms:  # a criterion's path is on all rows
        counted = counted or found.evidence.fit_at(found.setting, found.results.points[found.row])

    def solve(watcher: Watcher) -> Any:
        values = blueprint.recipe.translate(np.array([found.value]))
        return counted or problem.solve(values, control, None, watcher)

    with thread_budget(control):
        fits, found.fitted = blueprint.refit(found.value, whole.given, whole.observed, solve)
    found.whole, found.outcomes = whole, list(fits.outcomes[0])
    found.refit_seconds = time.perf_counter() - started

"""Random jobs, each written twice: as a user might have it, and as plain float64 arrays."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from optional import optional
from problems import MODELS, draw_target
from scipy import sparse

import sklearn_lhac as sl

pl = optional("polars")
pa = optional("pyarrow")

N = 150
FAMILIES = [*MODELS, "cox", "cox", "graph", "joint graph"]
FRAMES = {
    "pandas": lambda frame: frame.set_axis(np.arange(N)[::-1]),
    "pandas on Arrow": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_pandas,
    "Arrow": pa.table,
    "Dask frame": lambda frame: optional("dask.dataframe").from_pandas(frame, 2),
}
MATRICES = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "float32": np.float32,
    "masked": lambda X: np.ma.array(np.nan_to_num(X, nan=1), mask=np.isnan(X)),
    "list": np.ndarray.tolist,
    "CSR": sparse.csr_array,
    "CSC": sparse.csc_matrix,
    "Dask array": lambda X: optional("dask.array").from_array(X, (100, 3)),
}
CONTAINERS = [*FRAMES, *MATRICES, "pandas", "polars", "objects"]
NUMBER_TYPES = ["float64", "float32", "Float64", "int8", "int64", "Int16", "bool", "boolean"]
LEVEL_TYPES = {
    "category": lambda codes: codes.map("level {:.0f}".format, na_action="ignore").astype(
        "category"
    ),
    "category of numbers": lambda codes: codes.astype("category"),
    "text": lambda codes: codes.map("{:.0f}".format, na_action="ignore"),
    "Int8": lambda codes: codes.astype("Int8"),
    "float32": lambda codes: (codes / 10).astype("float32"),
    "dates": lambda codes: pd.Timestamp("2021-03-01") + pd.to_timedelta(codes, unit="D"),
}


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def shuffled(rng, mapping):
    return {key: mapping[key] for key in rng.permutation(list(mapping)).tolist()}


def draw_column(rng, is_factor, is_ordered):
    """Its values as floats, as a Series of some dtype, and its block of the plain array."""
    if is_factor and is_ordered:
        codes, kind = rng.permutation(N) % 5, pick(rng, ["Int8", "float32", "dates"])
        values = pd.Series(codes * 1.0)
        return values, LEVEL_TYPES[kind](values), 1.0 * (codes[:, None] >= np.arange(1, 5))
    if is_factor:
        levels = rng.integers(2, 5)
        codes = rng.permutation(N) % levels
        values = pd.Series(codes * 1.0).where((codes < levels - 1) | (rng.random() < 0.7))
        return values, LEVEL_TYPES[pick(rng, LEVEL_TYPES)](values), np.eye(levels)[codes]
    dtype, values = pick(rng, NUMBER_TYPES), np.round(64 * rng.normal(size=N)) / 64
    if "bool" in dtype:
        values = 1.0 * (values > 0.3)
    elif "int" in dtype.lower():
        values = np.round(2 * values) + rng.integers(3)
    return pd.Series(values), pd.Series(values).astype(dtype), values[:, None]


def draw_table(rng, family):
    containers = [own for own in CONTAINERS if family != "cox" or "Dask" not in own]
    factors = 0 if "graph" in family else rng.integers(3)
    is_factor = rng.permutation(rng.integers(3, 6) + factors) < factors
    is_ordered = is_factor & (rng.random(len(is_factor)) < 0.3)
    values, typed, blocks = zip(*(draw_column(rng, *own) for own in zip(is_factor, is_ordered)))
    names = [f"c{own}" for own in rng.permutation(len(typed))]
    frame, container = pd.DataFrame(dict(zip(names, typed))), pick(rng, containers)

    def written_as(kind):
        if kind in FRAMES:
            return FRAMES[kind](frame)
        return (
            frame.to_numpy(object, na_value=None)
            if kind == "objects"
            else MATRICES[kind](np.column_stack(values))
        )

    def keeps_category(column):
        """polars has categories of text only."""
        return column.dtype == "category" and (
            container != "polars" or column.cat.categories.dtype != float
        )

    alike = [own for own in containers if own in (FRAMES if container in FRAMES else MATRICES)]
    return SimpleNamespace(
        X=written_as(container),
        new=written_as(container if container == "objects" else pick(rng, alike)),
        plain=np.hstack(blocks),
        container=container,
        is_factor=is_factor,
        is_ordered=is_ordered,
        owners=np.repeat(np.arange(len(blocks)), [own.shape[1] for own in blocks]),
        keys=names if container in FRAMES else list(range(len(names))),
        has_dtypes=container in FRAMES and list(map(keeps_category, typed)) == is_factor.tolist(),
    )


def by_key(rng, table, values):
    """One value for each column: in order, or by name in another order."""
    labelled = shuffled(rng, dict(zip(table.keys, values)))
    return pick(rng, [values, labelled, *[pd.Series(labelled)] * (table.container in FRAMES)])


def draw_penalty(rng, family, table):
    """The options for the user's table, and those for the plain array."""
    ours, plain, width = {}, {}, len(table.keys)
    is_plain = table.is_factor & ~table.is_ordered
    for name, mask in ("categorical_features", is_plain), ("ordered_features", table.is_ordered):
        if mask.any():
            listed = [key for key, own in zip(table.keys, mask) if own]
            forms = [listed, np.flatnonzero(mask), by_key(rng, table, mask.tolist())]
            ours[name] = pick(rng, forms + ["from_dtype"] * 3 * table.has_dtypes)
    if family in ("group", "multitask") or (family != "lasso" and rng.random() < 0.4):
        labels = np.arange(width) if rng.random() < 0.5 else rng.permutation(width) // 2
        members = {
            int(own): [key for key, label in zip(table.keys, labels) if label == own]
            for own in np.unique(labels)
        }
        named = {f"g{own}": tuple(keys) for own, keys in members.items()}
        forms = [list(members.values()), named, pd.Series(named).map(list)]
        ours["groups"] = pick(rng, [*forms, by_key(rng, table, labels.tolist())])
        plain["groups"] = labels[table.owners]
    else:
        # A ridge term makes the coefficients of all levels of a factor unique.
        ours["l1_ratio"] = plain["l1_ratio"] = 0.7 if table.is_factor.any() else pick(rng, [0.7, 1])
        if rng.random() < 0.4:
            factors = rng.permutation([0.0, 2.0, *[1.0] * (width - 2)])
            ours["penalty_factor"] = by_key(rng, table, factors.tolist())
            plain["penalty_factor"] = factors[table.owners]
    if rng.random() < 0.2:
        lower = np.where(rng.random(width) < 0.5, -0.1, -np.inf)
        ours["bounds"], plain["bounds"] = (
            (by_key(rng, table, lower.tolist()), None),
            (lower[table.owners], None),
        )
    return ours, plain


def as_column(rng, values):
    series = pd.Series(values, index=np.arange(N)[::-1])
    return pick(rng, [values, values.tolist(), series, pl.Series(values), np.ma.array(values)])


def draw_survival(rng, plain):
    """In whole days, so that every way of writing them has the same ties."""
    times, event = draw_target("cox", plain, rng, noise=2).T
    stop = np.minimum(np.ceil(10 * times) + 1, 3000)
    columns = {"stop": stop} if rng.random() < 0.5 else {"start": stop // 3, "stop": stop}
    age, unit = rng.uniform(40, 70, N), pick(rng, ["ms", "us", "ns"])
    write = pick(
        rng,
        [
            lambda days: days,
            lambda days: (age + days / 365.25) - age,
            lambda days: days.astype("m8[D]").astype(f"m8[{unit}]"),
            lambda days: np.datetime64("1968-05-01", unit) + days.astype("m8[D]"),
        ],
    )
    frame = pd.DataFrame({name: write(days) for name, days in columns.items()})
    name, dtype = pick(rng, [("died", bool), ("Status", int), ("event", float)])
    frame.insert(rng.integers(len(columns) + 1), name, event.astype(dtype))
    y = pick(rng, [frame, frame.to_records(index=False), pl.from_pandas(frame), pa.table(frame)])
    return y, np.column_stack([*columns.values(), event])


def draw_rows(rng, family, plain):
    """y and what goes with the rows: the user's, and the plain ones."""
    ours, expected = {}, {}
    if family == "cox":
        ours["y"], expected["y"] = draw_survival(rng, plain)
        if rng.random() < 0.6:
            expected["strata"] = codes = rng.permutation(N) % 4
            pair = pd.DataFrame({"sex": np.array(["f", "m"])[codes // 2], "site": codes % 2})
            ours["strata"] = pick(rng, [as_column(rng, codes), pair, pl.from_pandas(pair)])
    elif family == "joint graph":
        expected["y"] = y = rng.permutation(N) % 2
        ours["y"] = as_column(rng, pick(rng, [y, np.array(["a", "b"])[y]]))
    elif family != "graph":
        expected["y"] = y = draw_target(family, plain, rng, noise=2)
        labels = np.array(["a", "b", "c"])[y] if y.dtype.kind == "i" and rng.random() < 0.5 else y
        ours["y"] = as_column(rng, labels) if y.ndim == 1 else pd.DataFrame(y)
    if rng.random() < 0.5:
        expected["sample_weight"] = pick(rng, [rng.integers(4, size=N), rng.uniform(0.2, 2, N)])
    if "graph" not in family and rng.random() < 0.4:
        expected["offset"] = rng.normal(size=N) / 3
    ours |= {
        name: as_column(rng, own) for name, own in expected.items() if name not in ("y", "strata")
    }
    return ours, expected


def draw_job(seed):
    rng = np.random.default_rng(seed)
    family = pick(rng, FAMILIES)
    table = draw_table(rng, family)
    shared = {"tol": 1e-12, "standardize": bool(rng.integers(2))}
    if family == "graph":
        ranks = [] if "Dask" in table.container else ["spearman", "kendall"]
        own = pick(rng, [{}, {"missing": "pairwise"}, *({"correlation": own} for own in ranks)])
        models = [sl.SparseInverseCovariance(0.05, **shared | own) for _ in range(2)]
    elif family == "joint graph":
        models = [sl.JointSparseInverseCovariance(0.05, **shared) for _ in range(2)]
    else:
        make = (
            (lambda **own: sl.LHACCoxRegression(0.03, **own)) if family == "cox" else MODELS[family]
        )
        shared |= {"theta": "auto"} if family == "counts" and rng.random() < 0.5 else {}
        # Where a whole number of rows makes up the quantile, its optimum is not unique.
        shared |= {"quantile": 1 / np.pi} if family == "quantile" else {}
        models = [make(**shared | own) for own in draw_penalty(rng, family, table)]
    rows, plain_rows = draw_rows(rng, family, table.plain)
    return SimpleNamespace(
        rng=rng,
        family=family,
        table=table,
        ours=SimpleNamespace(model=models[0], X=table.X, new=table.new, rows=rows),
        plain=SimpleNamespace(model=models[1], X=table.plain, new=table.plain, rows=plain_rows),
    )

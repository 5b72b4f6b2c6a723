"""Chooses, at run time, the table of kernels that the processor can run."""

import numpy as np
import os

from sklearn_lhac._core.runtime cimport address


cdef extern from "kernels/kernels.h":
    const Kernels* baseline_kernels()
    const Kernels* avx2_kernels()
    const Kernels* avx512_kernels()


cdef const Kernels* TABLES[3]
TABLES[:] = [baseline_kernels(), avx2_kernels(), avx512_kernels()]


def available():
    """The instruction sets that can run here, fastest last."""
    return [TABLES[i].name.decode() for i in range(3) if TABLES[i] != NULL]


def current():
    """The instruction set in use."""
    return simd.name.decode()


def use(name):
    """Switch the whole process to one of `available()`. "plain" is an older name for the first."""
    global simd
    if name not in ["plain", *available()]:
        raise ValueError(f"The kernels must be one of {available()}, got {name!r}.")
    simd = <Kernels*>TABLES[0 if name == "plain" else <int>available().index(name)]


cdef RowLoss row_loss(str name) except NULL:
    cdef RowLoss loss = simd.loss(name.encode())
    if loss == NULL:
        raise ValueError(f"There is no loss called {name!r}.")
    return loss


def evaluate_rows(name, prediction, target, weight, parameters=()):
    """A loss of predictions of shape (outputs, rows): value, Pearson bound, slope, curvature."""
    prediction, target, weight, parameters = [
        np.ascontiguousarray(array, np.float64) for array in (prediction, target, weight, parameters)
    ]
    slope, curvature = np.empty_like(prediction), np.empty_like(prediction)
    cdef Rows rows
    cdef Totals totals = Totals(0, 0)
    rows.outputs, rows.count = prediction.shape
    rows.stride = rows.prediction_stride = rows.count
    rows.prediction = <double*>address(prediction, np.float64)
    rows.target = <double*>address(target, np.float64)
    rows.weight = <double*>address(weight, np.float64)
    rows.slope = <double*>address(slope, np.float64)
    rows.curvature = <double*>address(curvature, np.float64)
    rows.parameters = <double*>address(parameters, np.float64)
    row_loss(name)(&rows, &totals)
    return totals.value, totals.pearson, slope, curvature


use(os.environ.get("SKLEARN_LHAC_KERNELS") or available().pop())

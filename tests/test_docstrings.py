"""The examples in the docstrings give what they show, and every parameter has its help."""

import ast
import doctest
import inspect
import re

import pytest
import sklearn
from sklearn.utils import estimator_html_repr

import sklearn_lhac as sl


@pytest.mark.parametrize(
    "name", [name for name in sl.__all__ if ">>>" in getattr(sl, name).__doc__]
)
def test_example(name):
    test = doctest.DocTestParser().get_doctest(getattr(sl, name).__doc__, {}, name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("name", [name for name in sl.__all__ if hasattr(getattr(sl, name), "fit")])
def test_every_parameter_has_its_help_and_default(name):
    thing = getattr(sl, name)
    for each in inspect.signature(thing).parameters.values():
        (kind,) = re.findall(rf"^{each.name} : (.*)\n    \S", inspect.getdoc(thing), re.MULTILINE)
        if each.default != each.default:
            assert kind.endswith("default=nan"), each.name
        elif each.default not in (None, each.empty):
            shown = ast.literal_eval(kind.partition("default=")[2])
            assert shown == each.default or abs(shown / each.default - 1) < 0.01, each.name


def test_the_html_diagram_has_a_link(monkeypatch):
    assert "modules/covariance.html" in estimator_html_repr(sl.SparseInverseCovariance())
    monkeypatch.setenv("SKLEARN_LHAC_MANUAL", "manual/")
    html = estimator_html_repr(sl.Relaxed(sl.LHACLasso()))
    assert 'href="manual/generated/sklearn_lhac.LHACLasso.html"' in html
    assert (
        "Penalise as if" in html or "param-doc-description" not in html
    )  # older ones show no help


def test_show_versions(capsys):
    sl.show_versions()
    lines = dict(line.strip().split(": ", 1) for line in capsys.readouterr().out.splitlines())
    assert (lines["sklearn_lhac"], lines["scikit-learn"]) == (sl.__version__, sklearn.__version__)
    assert (
        lines["kernels"] in ("plain", "avx2", "avx512", "neon")
        and int(lines["threads"])
        and lines["BLAS"]
    )

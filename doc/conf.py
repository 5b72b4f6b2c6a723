"""Sphinx settings. Build with: sphinx-build -W -b html doc doc/_build"""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx_gallery.sorting import ExplicitOrder

import sklearn_lhac

project = "sklearn_lhac"
release = sklearn_lhac.__version__
copyright = "2026, the sklearn_lhac developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.doctest",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
rst_prolog = ".. currentmodule:: sklearn_lhac"
html_theme, html_title = "furo", f"{project} {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_math_renderer = "mathml"
smartquotes = False  # it turns the quotes in default="auto" the wrong way
# A recipe must run without a warning.
doctest_global_setup = "import warnings; warnings.simplefilter('error', UserWarning)"
autodoc_typehints = "none"
numpydoc_show_class_members = False
EXAMPLES = (
    "quick_start tutorial mixed_frame counts selection group_lasso claim_amounts outliers "
    "inverse_covariance own_loss diagnosis text visits survival polygenic_score network"
)
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": ExplicitOrder([f"plot_{name}.py" for name in EXAMPLES.split()]),
    "download_all_examples": False,
    "write_computation_times": False,
}


def _as_mathml(writer, node):
    """Browsers set MathML themselves, so the pages need no script from the network."""
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))

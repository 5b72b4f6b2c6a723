"""Sphinx settings. Build with: sphinx-build -W -b html doc doc/_build"""

import sklearn_lhac

project = "sklearn_lhac"
release = sklearn_lhac.__version__
copyright = "2026, the sklearn_lhac developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "download_all_examples": False,
    "write_computation_times": False,
}


def _as_plain_text(app, env, node, text):
    """Inherited docstrings point into scikit-learn's manual, which an offline build lacks."""
    foreign = ("metadata_routing", "r2_score", "accuracy_score")
    return text if node["reftarget"] in foreign else None


def setup(app):
    app.connect("missing-reference", _as_plain_text)

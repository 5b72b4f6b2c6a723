"""Packages that only some tests need. Where one is missing, each test that uses it skips."""

import importlib
import os

import pytest


class Missing:
    """It stands for anything from that package while tests are collected, and skips in a test."""

    def __init__(self, package):
        self.package = package

    def use(self, *arguments, **keywords):
        if "PYTEST_CURRENT_TEST" in os.environ:
            pytest.skip(f"needs {self.package}")
        return self

    __call__ = __getitem__ = use

    def __getattr__(self, name):
        self.use()
        # pytest looks for these in all that a module holds, and NumPy in all that it is given.
        if name.startswith(("_", "pytest")):
            raise AttributeError(name)
        return self


def optional(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        return Missing(module)

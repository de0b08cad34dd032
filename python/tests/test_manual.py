"""The snippets of the README, the manual and the docstrings run, and their assertions hold."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import manifold_admm as ma

ROOT = Path(__file__).parents[2]


def test_the_snippets_of_the_readme_and_the_manual_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    # The snippet in mathematics.md checks a solution file of the reader's own.
    pages = ["README.md", *sorted(set(Path("docs").glob("*.md")) - {Path("docs/mathematics.md")})]
    texts = [Path(page).read_text("utf-8") for page in pages]
    pages = [re.findall(r"^```python\n(.*?)^```", text, re.S | re.M) for text in texts]
    assert any(pages)
    for snippets in pages:
        exec("\n".join(snippets), {})


def test_the_examples_in_docstrings_hold():
    names = [module.name for module in pkgutil.iter_modules(ma.__path__, "manifold_admm.")]
    outcomes = [
        doctest.testmod(importlib.import_module(name)) for name in ["manifold_admm", *names]
    ]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert not any(outcome.failed for outcome in outcomes)

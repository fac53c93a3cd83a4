"""Lets the Markdown stay plain, so that it reads as well in the repository."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

README = Path(__file__).parents[2] / "README.md"
RUN_PAGES = ("tutorial", "from-simanneal")
NOTEBOOK = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n"


def adapt(app, name, source):
    if app.env.doc2path(name).suffix != ".md":
        return
    text = source[0].replace("](examples)", "](gallery/index.rst)")
    text = re.sub(r"\]\(examples/(\w+)\.py\)", r"](gallery/\1.rst)", text)
    if name in RUN_PAGES:
        text = NOTEBOOK + text.replace("```python", "```{code-cell} python")
    source[0] = text


class ReadmeCode(SphinxDirective):
    """Shows the README's block of Python with this number."""

    required_arguments = 1

    def run(self):
        text = README.read_text("utf-8")
        blocks = re.findall(r"```python\n(.*?)\n```", text, re.DOTALL)
        code = blocks[int(self.arguments[0])]
        return [nodes.literal_block(code, code, language="python")]


def setup(app):
    app.add_directive("readme-code", ReadmeCode)
    app.connect("source-read", adapt)

"""A MkDocs hook that runs the notebooks of examples/, and makes a page of each with its outputs."""

import ast
import io
import json
import re
from pathlib import Path

from matplotlib import pyplot
from mkdocs.structure.files import File

_EXAMPLES = Path(__file__).parents[2] / "examples"
_STATED_RESULT = re.compile(r"  # .*\Z")  # for readers of the notebook, which stores no outputs


def on_files(files, config):
    pyplot.switch_backend("agg")
    for notebook in [*_EXAMPLES.glob("*.ipynb"), *_EXAMPLES.glob("course/*.ipynb")]:
        for name, content in _page_and_pictures(notebook):
            files.append(File.generated(config, f"course/{name}", content=content))
    return files


def _page_and_pictures(notebook):
    parts, variables = [], {}
    for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            parts.append(source)
            continue
        parts.append(f"```python\n{_STATED_RESULT.sub('', source)}\n```")
        value = _run(source, variables)
        if pyplot.get_fignums():
            name = f"{notebook.stem}-{cell['id']}.png"
            ax = pyplot.gcf().axes[0]
            parts.append(f"![{ax.get_title('left') or ax.get_ylabel()}]({name})")
            yield name, _take_picture()
        if value is not None:
            parts.append(_shown(value))
    yield f"{notebook.stem}.md", "\n\n".join(parts)


def _run(source, variables):
    """Runs a cell, and gives the value of its last line if that is an expression."""
    statements = ast.parse(source).body
    last = statements.pop() if isinstance(statements[-1], ast.Expr) else None
    exec(ast.unparse(statements), variables)
    return eval(ast.unparse(last), variables) if last else None


def _take_picture():
    picture = io.BytesIO()
    pyplot.savefig(picture, format="png", dpi=100)
    pyplot.close("all")
    return picture.getvalue()


def _shown(value):
    """The richest form that the value has, as a notebook would choose it."""
    text = f"```text\n{value!r}\n```"
    for form in ("html", "markdown", "latex"):
        if rich := getattr(value, f"_repr_{form}_", lambda: None)():
            text = rich
            break
    return f'<div class="output" markdown>\n\n{text}\n\n</div>'

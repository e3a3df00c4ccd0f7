"""A MkDocs hook that turns LaTeX between $ signs into MathML, which browsers typeset offline."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</(?:span|div)>)', re.S)


def on_page_content(content, **_):
    return _FORMULA.sub(_as_mathml, content)


def _as_mathml(formula):
    bracket, latex = formula.groups()
    latex = html.unescape(latex).replace("{aligned}", "{align*}")  # the converter's name for it
    return convert(latex, display="block" if bracket == "[" else "inline")

"""A MkDocs hook that fills the Python reference from the signatures and docstrings.

Docstrings are in the NumPy style, without types: a section has a title over a line of dashes.
"""

import dataclasses
import importlib
import inspect
import re

_TITLE = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}$")
_LISTS = ("Parameters", "Attributes", "Raises")
_WIDTH = 80  # characters of a signature that fit the page


def on_page_markdown(markdown, **_):
    return re.sub(r"(?m)^<!-- reference: (\S+) -->$", lambda match: _module(match[1]), markdown)


def _module(name):
    module = importlib.import_module(name)
    entries = ((entry, getattr(module, entry)) for entry in module.__all__)
    return "\n\n".join(
        [_prose(module), *(_entry(*entry) for entry in entries if callable(entry[1]))]
    )


def _entry(name, thing):
    parts = [f"### {name}"]
    # Results are made by the library, so only what users make shows how it is called.
    if not inspect.isclass(thing) or name in _MADE_BY_USERS:
        parts.append(f"```\n{_wrapped_call(name, _signature(thing))}\n```")
    parts.append(_prose(thing))
    for member, value in _members(thing):
        call = "" if isinstance(value, property) else _signature(value)
        # The quotation sets a member's own sections apart from those of its class.
        parts += [f"**`.{member}{call}`**", _quoted(_prose(value))]
    return "\n\n".join(parts)


def _members(thing):
    for name, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
        function = value.fget if isinstance(value, property) else value
        is_ours = (getattr(function, "__module__", None) or "").startswith("markovinv")
        if name[0] != "_" and is_ours and callable(function):
            yield name, value


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def _wrapped_call(name, signature):
    first, *rest = (name + signature).split(", ")
    lines = [first]
    for argument in rest:
        if len(lines[-1]) + len(argument) + 3 > _WIDTH:
            lines[-1] += ","
            lines.append("    " + argument)
        else:
            lines[-1] += ", " + argument
    return "\n".join(lines)


def _prose(thing):
    text = inspect.getdoc(thing) or ""
    if text.startswith(f"{getattr(thing, '__name__', '')}("):  # a made-up docstring
        text = ""
    opening, *rest = (part.strip("\n") for part in _TITLE.split(text))
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    parts = [_with_examples(opening)]
    if (fields := _fields(thing)) and not sections.keys() & {"Parameters", "Attributes"}:
        parts.append(f"Attributes: {_as_code(fields)}.")
    for title, body in sections.items():
        parts += [f"**{title}**", _listed(body) if title in _LISTS else _with_examples(body)]
    return "\n\n".join(parts)


def _fields(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
    return getattr(thing, "_fields", ())


def _listed(body):
    """An entry is a line of names, and below it their indented description."""
    items = []
    for entry in re.split(r"\n(?=\S)", body):
        names, _, description = entry.partition("\n")
        items.append(f"- {_as_code(names.split(', '))}: {' '.join(description.split())}")
    return "\n".join(items)


def _as_code(names):
    return ", ".join(f"`{name}`" for name in names)


def _with_examples(text):
    return re.sub(r"(?ms)^>>> .*?(?=\n\n|\Z)", _code_block, text)


def _code_block(example):
    """By indentation, since a fence is not recognised within a quotation."""
    lines = example[0].replace("<BLANKLINE>", "").splitlines()
    return "\n".join("    " + line for line in lines)


def _quoted(text):
    return "\n".join("> " + line for line in text.splitlines())


_MADE_BY_USERS = {
    *("Distribution", "MarkovChain", "PeriodicReview", "ContinuousReview", "RunOutRisk"),
    *("MinMax", "FixedQuantity", "BaseStock", "Costs", "Location", "Network", "SearchSpace"),
    *importlib.import_module("markovinv.models").__all__,
}

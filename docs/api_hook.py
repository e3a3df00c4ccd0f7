"""A MkDocs hook that fills the Python reference from the signatures and docstrings."""

import dataclasses
import importlib
import inspect
import re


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
        parts.append(f"```\n{name}{_signature(thing)}\n```")
    parts.append(_prose(thing))
    if dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"):
        names = getattr(thing, "_fields", None) or [f.name for f in dataclasses.fields(thing)]
        parts.append("Attributes: " + ", ".join(f"`{n}`" for n in names if n[0] != "_") + ".")
    for member, value in _members(thing):
        call = "" if isinstance(value, property) else _signature(value)
        parts += [f"**`.{member}{call}`**", _prose(value)]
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


def _prose(thing):
    text = inspect.getdoc(thing) or ""
    if text.startswith(f"{getattr(thing, '__name__', '')}("):  # a made-up docstring
        return ""
    return re.sub(r"(?ms)^>>> .*?(?=\n\n|\Z)", "```\n\\g<0>\n```", text)


_MADE_BY_USERS = {
    *("Distribution", "MarkovChain", "PeriodicReview", "ContinuousReview", "RunOutRisk"),
    *("MinMax", "FixedQuantity", "BaseStock", "Costs"),
}

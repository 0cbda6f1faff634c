"""A Griffe extension, by which the API reference shows what `help()` shows."""

import inspect

import griffe


class RuntimeDocs(griffe.Extension):
    """Takes the signature and the docstring of whatever `@takes` decorates from the live object."""

    def on_function(self, *, func, loader, **_):
        self._replace(func, func, loader)

    def on_class(self, *, cls, loader, **_):
        self._replace(cls, cls.members.get("__init__"), loader)

    def _replace(self, described, called, loader):
        if not any(each.callable_path.endswith(".takes") for each in described.decorators):
            return
        live = griffe.dynamic_import(described.path)
        # Griffe would cut ", default 1" off, and show it in no section but "Parameters".
        text = inspect.getdoc(live).replace(", default ", "; default ")
        described.docstring = griffe.Docstring(text, parent=described)
        if called is not None:
            shown = inspect.signature(live).parameters.values()
            called.parameters = griffe.Parameters(*(_parameter(each, called) for each in shown))


def _parameter(live, function):
    if live.name in function.parameters:
        return function.parameters[live.name]
    default = None if live.default is live.empty else repr(live.default)
    return griffe.Parameter(live.name, kind=griffe.ParameterKind.keyword_only, default=default)

"""Where a network comes from: the `Grid` parameters of mosaik-pandapower-2."""

import copy
import random
from inspect import isfunction
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.network.caching import cache_pandapower
from mosaik_flex.network.elements import Net
from mosaik_flex.network.faults import find_faults
from mosaik_flex.series.decoding.files import identify

_last: dict[str, Net] = {}
"""The network built last. A study's grid, operator and variants all ask for the same one."""


class NetworkSource(Parameters):
    net: Net = None
    """A `pandapowerNet`, which is copied. Only in the script's own process."""
    json_file: Path | None = Field(None, alias="json")
    """A file from `pandapower.to_json`. Only its tables and plain values are read, so it cannot run
    code."""
    xlsx: Path | None = None
    """A file from `pandapower.to_excel`. It cannot run code either."""
    matpower: Path | None = None
    """A MATPOWER case, as `.m` or `.mat`. Only its numbers and names are read."""
    simbench: str | None = None
    """A SimBench code."""
    network_function: str | None = None
    """The name of a function in `pandapower.networks`."""
    params: dict[str, Any] = Field(default_factory=dict)
    """The keywords for that function."""

    @classmethod
    def names(cls) -> list[str]:
        """The parameters as a script spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        files = (self.json_file, self.xlsx, self.matpower)
        sources = (self.net, *files, self.simbench, self.network_function)
        if sum(source is not None for source in sources) != 1:
            raise ValueError(
                "give exactly one of net, json, xlsx, matpower, simbench and network_function."
            )
        if self.params and self.network_function is None:
            raise ValueError("params are the arguments of a network_function. Name it too.")
        return self

    def load(self) -> Net:
        """The network, as a copy that the caller may change."""
        if self.net is not None:
            return self._checked()
        key = repr((self._file and identify(self._file), self.model_dump(include=_OWN)))
        if (net := _last.get(key)) is None:
            _last.clear()
            net = _last[key] = self._checked()
        return copy.deepcopy(net)

    @property
    def _file(self) -> Path | None:
        return self.json_file or self.xlsx or self.matpower

    def _checked(self) -> Net:
        net = self._read()
        if faults := find_faults(net):
            raise InputError("\n".join(f"{self._file or 'network'}: {fault}" for fault in faults))
        return net

    def _read(self) -> Net:
        import pandapower

        from mosaik_flex.network import files, matpower

        cache_pandapower()
        if self.json_file is not None:
            return files.read_json_network(self.json_file)
        if self.xlsx is not None:
            return files.read_excel_network(self.xlsx)
        if self.matpower is not None:
            return matpower.read_case(self.matpower)
        if self.simbench is not None:
            return _simbench(self.simbench)
        if self.network_function is not None:
            return _call(self.network_function, self.params)
        if not isinstance(self.net, pandapower.pandapowerNet):
            raise InputError(f"net: is a {type(self.net).__name__}. Give a pandapowerNet.")
        return copy.deepcopy(self.net)


_OWN = set(NetworkSource.model_fields)


def _call(name: str, arguments: dict[str, Any]) -> Net:
    import pandapower.networks

    # The module also exposes whatever its own files import.
    functions = {
        key: value
        for key, value in vars(pandapower.networks).items()
        if isfunction(value) and value.__module__.startswith("pandapower.networks.")
    }
    if name not in functions:
        raise InputError(
            f"network_function: pandapower.networks has no {name!r}. {suggest(name, functions)}"
        )
    # The Kerber networks draw their cables at random; grid and operator must get the same ones.
    state = random.getstate()
    random.seed(0)
    try:
        net = functions[name](**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"params: {name} refuses them: {error}") from None
    finally:
        random.setstate(state)
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"network_function: {name} returns no single network. Choose another.")
    return net


def _simbench(code: str) -> Net:
    try:
        import simbench
    except ImportError:
        raise InputError(
            "simbench: the package is not installed. In the checkout: pip install '.[simbench]'"
        ) from None
    codes = simbench.collect_all_simbench_codes()
    if code not in codes:
        raise InputError(f"simbench: {code!r} is no SimBench code. {suggest(code, codes)}")
    return simbench.get_simbench_net(code)

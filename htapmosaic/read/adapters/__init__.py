"""One module for each file format, found by its name.

A module has `read(reading: Reading) -> Iterable[Layer]`, and `OPTIONS`, which maps the keys that
it accepts under `options` to their meaning.
"""

from __future__ import annotations

from dataclasses import replace

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.layers import Layer
from htapmosaic.core.plugin_modules import Modules
from htapmosaic.core.remarks import collected
from htapmosaic.read.reading import Reading

ADAPTERS = Modules(__name__, "htapmosaic.adapters", "adapter", ("read",))

OPTIONS_OF_ALL = ("substance_names", "lumped_unit")


def read_layers(reading: Reading) -> list[Layer]:
    name = reading.layout.adapter or ""
    try:
        adapter = ADAPTERS.find(name)
    except InputError as error:
        raise error.at(str(reading.file)) from error.__cause__
    options = [*getattr(adapter, "OPTIONS", ()), *OPTIONS_OF_ALL]
    for option in reading.layout.options:
        if option not in options:
            raise reading.error(
                f"the adapter {str(name)!r} has no option {option!r}",
                f"{suggestion(option, options)}It has {listing(options, 40)}.",
            )
    try:
        with collected() as remarks:
            layers = list(adapter.read(reading))
    except InputError as error:
        raise error.at(str(reading.file)) from error.__cause__
    # The remarks travel with the layers, since the list of these is cached.
    return [
        replace(
            own, warnings=(*own.warnings, *remarks.warnings), notes=(*own.notes, *remarks.notes)
        )
        for own in layers
    ]

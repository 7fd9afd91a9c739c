"""What a model must be told, from `profiles/models/settings.csv`."""

from __future__ import annotations

from typing import NamedTuple

from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ANY
from htapmosaic.core.tables import read_table

_COLUMNS = ("format", "mechanism", "key", "value", "per_domain", "why")


class ModelSetting(NamedTuple):
    key: str
    """Empty for a remark."""
    value: str
    why: str
    per_domain: bool = False


def model_settings(format_name: str, mechanism: str, if_own: str) -> list[ModelSetting]:
    """A user's own table gets the remark `if_own` in the place of a shipped mechanism's rows."""
    table = read_table(data_folder("profiles") / "models/settings.csv", _COLUMNS)
    of_mechanism, of_any = [], []
    for model, names, key, value, per_domain, why in zip(*map(table.text, _COLUMNS), strict=True):
        setting = ModelSetting(key, value, why, per_domain == "yes")
        if model == format_name and names == ANY:
            of_any.append(setting)
        elif model == format_name and mechanism in names.split():
            of_mechanism.append(setting)
    return (of_mechanism or [ModelSetting("", "", if_own)]) + of_any

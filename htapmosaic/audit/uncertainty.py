"""The uncertainty classes of HTAP_v2.2, by the state of a country's statistics."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.sectors.schemes import Scheme

if TYPE_CHECKING:
    import pandas as pd

UNCERTAINTY_NOTE = (
    "The classes are those of Janssens-Maenhout et al. 2015, Table 3: a judgement of HTAP_v2.2, "
    "not an estimate for your sources. H has no upper end."
)

_WELL, _POORLY = "well maintained", "poorly maintained"


def with_state_of_statistics(frame: pd.DataFrame) -> pd.DataFrame:
    """Adds `statistics`, the paper's group of each row's country."""
    table = read_table(data_folder("sources") / "published" / "well_maintained.csv", ["country"])
    is_well = frame.country.isin(table.text("country"))
    return frame.assign(statistics=is_well.map({True: _WELL, False: _POORLY}))


def with_classes(frame: pd.DataFrame, scheme: Scheme) -> pd.DataFrame:
    """The class and its range stay empty for a sector or substance that the paper lacks."""
    import pandas as pd

    columns = ["sector", "substance", "statistics", "class", "min_percent", "max_percent"]
    table = read_table(data_folder("sources") / "published" / "uncertainty.csv", columns)
    classes = pd.DataFrame(
        {
            "like": table.text("sector"),
            "substance": table.text("substance"),
            "statistics": table.text("statistics"),
            "uncertainty_class": table.text("class"),
            "uncertainty_min_percent": table.numbers("min_percent"),
            "uncertainty_max_percent": table.numbers("max_percent", blank=math.nan),
        }
    )
    like = frame.sector.map({name: sector.like for name, sector in scheme.sectors.items()})
    joined = frame.assign(like=like).merge(classes, "left", ["like", "substance", "statistics"])
    return joined.drop(columns="like").fillna({"uncertainty_class": ""})

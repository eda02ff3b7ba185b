"""One rate for all sites."""

from __future__ import annotations

import numpy as np

from mcmcphy.jit.compile import compiled
from mcmcphy.model.components import SiteRates
from mcmcphy.model.site_rates.categories import Categories


@compiled(by_address=True)
def _update(categories: Categories) -> None:
    categories.rates[0] = 1.0


COMPONENTS = (SiteRates(name="equal", update=_update, twin=np.ones, term="", in_block="equal"),)

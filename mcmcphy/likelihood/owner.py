"""One chain's likelihood, as Python holds it: a backend's instance, and the cache of partials on it."""

from __future__ import annotations

import math

from mcmcphy.errors import InputError, McmcphyError
from mcmcphy.likelihood.allocation import new_cache, update_cost
from mcmcphy.likelihood.cache import accept, evaluate, forget_all, reject, send_block
from mcmcphy.likelihood.calls import check
from mcmcphy.likelihood.interface import Instance, Shape
from mcmcphy.model.state import Model
from mcmcphy.tree.arcs import Tree

# How far a cached log likelihood may be from a fresh one, which rounds differently: absolute, and relative.
_TOLERANCES = {"double": (1e-6, 1e-9), "single": (0.05, 1e-5)}


class Likelihood:
    """Compiled code works on `cache`, which is valid for as long as this object lives."""

    def __init__(self, instance: Instance, shape: Shape, tree: Tree, model: Model, lean: bool) -> None:
        self._instance, self._tree, self._model, self._shape = instance, tree, model, shape
        self.cache = new_cache(shape, self._instance.functions, model, lean)
        self.update_cost = sum(map(update_cost, shape.blocks))

    def begin(self) -> float:
        """The log likelihood of the state that the chain starts from."""
        value = evaluate(self.cache, self._tree, self._model, 0, True)
        self.check_backend()
        accept(self.cache, self._tree, len(self._shape.blocks))
        if not math.isfinite(value):
            fix = "Look for a fixed frequency or rate of 0 that rules out something in the data."
            raise InputError("the data have no likelihood under the model at its starting values", fix)
        return value

    def lend(self, tree: Tree, model: Model) -> Likelihood:
        """Another chain's likelihood, in the same buffers. This one is not to be used until `reclaim`."""
        return Likelihood(self._instance, self._shape, tree, model, self.cache.lean)

    def reclaim(self) -> None:
        """Rely on nothing that the instance holds."""
        forget_all(self.cache, self._tree)
        for block in range(len(self._shape.blocks)):
            send_block(self.cache, self._model, block)

    def check_backend(self) -> None:
        check(self._instance, self.cache.status)

    def fresh(self) -> float:
        """Computed from the tips alone. The cache is neither read nor changed."""
        value = evaluate(self.cache, self._tree, self._model, 0, True)
        reject(self.cache, self._model, 0)
        self.check_backend()
        return value

    def verify(self, held: float) -> None:
        """Stop the run if the value that it holds has come adrift."""
        fresh, (absolute, relative) = self.fresh(), _TOLERANCES[self._shape.precision]
        if not abs(fresh - held) <= absolute + relative * abs(fresh):
            raise McmcphyError(
                f"a chain holds the log likelihood {held:.6f}, but computing it afresh gives "
                f"{fresh:.6f}. The samples since the last check cannot be trusted. Run `mcmcphy backends --test`, "
                "then try --precision double or another --backend."
            )

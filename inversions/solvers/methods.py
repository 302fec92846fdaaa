"""The solvers by name."""

from collections.abc import Callable
from typing import NamedTuple

from inversions.network.stored import Network
from inversions.posterior.mixture import Posterior
from inversions.solvers.estimate import Solver
from inversions.solvers.evolution import Evolution
from inversions.solvers.least_squares import LeastSquares
from inversions.solvers.matrix import MatrixInversion
from inversions.solvers.mcmc import Mcmc
from inversions.solvers.table_search import TableSearch
from lut.cache import default_table
from lut.table import LookupTable, as_table, checksum_of
from rtcore.errors import InputError, choose
from rtcore.paths import PathLike


class Method(NamedTuple):
    """A solver's name and its settings. `shallow` says whether any spectrum may have a bottom."""

    name: str = "lsq"
    table: LookupTable | None = None
    shallow: bool = False
    samples: int = 500
    seed: int = 0
    network: Network | None = None

    @classmethod
    def of(
        cls,
        name: str | None,
        lut: PathLike | LookupTable | None,
        shallow: bool,
        samples: int,
        seed: int,
        network: Network | None = None,
    ) -> "Method":
        """From a user's arguments. A table alone chooses table search, and a network alone that method."""
        name = name or ("lut" if lut is not None else "network" if network else "lsq")
        choose("method", name, METHODS)
        if lut is not None and name != "lut":
            raise InputError(f"A look-up table is for the method lut, not {name}. Leave one of them out.")
        if network and name != "network":
            raise InputError(f"A network is for the method network, not {name}. Leave one of them out.")
        return cls(name, None if lut is None else as_table(lut), shallow, samples, seed, network)

    def solver(self, posterior: Posterior) -> Solver:
        return METHODS[self.name](posterior, self)

    def settings(self) -> dict[str, object]:
        own: dict[str, dict[str, object]] = {
            "lut": {"lut": self.table and self.table.path.name, "lut_checksum": self.table and checksum_of(self.table)},
            "mcmc": {"samples": self.samples, "seed": self.seed},
            "global": {"seed": self.seed},
            "network": {"network": self.network.name, "network_checksum": self.network.checksum}
            if self.network
            else {},
        }
        return {"method": self.name} | own.get(self.name, {})


def _table_search(posterior: Posterior, method: Method) -> Solver:
    return TableSearch(posterior, method.table or default_table(posterior.bands, posterior.optics, method.shallow))


METHODS: dict[str, Callable[[Posterior, Method], Solver]] = {
    "lsq": lambda posterior, _: LeastSquares(posterior),
    "lut": _table_search,
    "mcmc": lambda posterior, method: Mcmc(posterior, method.samples, method.seed),
    "global": lambda posterior, method: Evolution(posterior, method.seed),
    "network": lambda posterior, _: LeastSquares(posterior),  # for the rows that the network hands over
    "linear": lambda posterior, _: MatrixInversion(posterior),
}

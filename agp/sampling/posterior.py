"""The user's view of the draws."""

from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np

from agp._kernels.state import ABSENT, COMMON, LINEAR, NOISE, amplitudes, used_slots
from agp.model.terms import ROUGH
from agp.sampling.draws import Draws

# The arrays' own axes, by the first word of their names.
_COMPONENT_AXES, _TERM_AXES, _TRIPLE_AXES = ("component", "slot"), ("term", "side"), ("triple", "place")
_AXES = {"polynomial": _TERM_AXES, "step": _TERM_AXES, "triple": _TRIPLE_AXES, "intercept": ("factor",)}


class Posterior:
    """The state of every chain after each iteration past burn-in.

    Every array starts with the axes (chain, draw). Components and terms have no fixed meaning from one draw
    to the next, so summarise only quantities that ignore their order. Where the response has a link, "y's
    units" below are those of F: log odds, log rate or log time.
    """

    def __init__(self, draws: Draws, n_components: int) -> None:
        self._n_components = n_components
        self._training = draws.training
        self._states = draws.states
        self._intercept_variances = draws.observation.intercept_variances(draws.states)
        self._dispersions = draws.observation.dispersions(draws.states)
        self._log_likelihood = draws.log_likelihood

    @property
    def variables(self) -> np.ndarray:
        """(chain, draw, component, slot): the columns in each component, then -1."""
        return self._positions(self._slots("variables", ABSENT))

    @property
    def kappa(self) -> np.ndarray:
        """(chain, draw, component, slot): the inverse squared length-scales, on standardised columns."""
        return self._slots("kappa", 0)

    @property
    def warp_centre(self) -> np.ndarray:
        """(chain, draw, component, slot): where each variable's warp is steepest, on standardised columns."""
        return self._slots("centre", 0)

    @property
    def warp_sharpness(self) -> np.ndarray:
        """(chain, draw, component, slot): zero for no warp, about 1 for a bend, and large for a step."""
        return self._slots("sharpness", 0)

    @property
    def rank_kappa(self) -> np.ndarray:
        """(chain, draw, component, slot): the inverse squared length-scales of the columns' ranks."""
        return self._slots("rank_kappa", 0)

    @property
    def roughness(self) -> np.ndarray:
        """(chain, draw, component, slot): how fast the kernel falls with the gap between two ranks."""
        return self._slots("roughness", 0)

    @property
    def phi(self) -> np.ndarray:
        """(chain, draw, component): each component's variance, in y's units; zero when it is off."""
        return self._for_all_components(amplitudes(self._states.components), 0) * self._training.y_scale**2

    @property
    def polynomial_variables(self) -> np.ndarray:
        """(chain, draw, term, side): the column, or the two, in each term of one or two columns, then -1."""
        terms = self._terms(1, 2)
        return self._positions(
            np.where(terms["variance"][..., None] > 0, terms["variables"][..., :2], ABSENT)
        )

    @property
    def polynomial_variance(self) -> np.ndarray:
        """(chain, draw, term): each of those terms' prior variance, in y's units; zero when it is off."""
        return self._terms(1, 2)["variance"] * self._training.y_scale**2

    @property
    def step_centre(self) -> np.ndarray:
        """(chain, draw, term, side): the rank, from -1 to 1, at which a side of those terms is a step."""
        terms = self._terms(1, 2)
        return np.where(terms["variance"][..., None] > 0, terms["centre"][..., :2], 0)

    @property
    def step_sharpness(self) -> np.ndarray:
        """(chain, draw, term, side): zero for no step, about 1 for a bend, and large for a jump."""
        terms = self._terms(1, 2)
        return np.where(terms["variance"][..., None] > 0, terms["sharpness"][..., :2], 0)

    @property
    def triple_variables(self) -> np.ndarray:
        """(chain, draw, triple, place): the columns in each term of three columns; -1 when it is off."""
        terms = self._terms(3)
        return self._positions(np.where(terms["variance"][..., None] > 0, terms["variables"], ABSENT))

    @property
    def triple_variance(self) -> np.ndarray:
        """(chain, draw, triple): each of those terms' prior variance, in y's units; zero when it is off."""
        return self._terms(3)["variance"] * self._training.y_scale**2

    @property
    def noise_variance(self) -> np.ndarray:
        """(chain, draw): sigma^2, in y's units, for a row of weight one.

        Under robust noise it is the squared scale of a typical row. A binary response or a count has no
        noise, and this is then the harmonic mean variance of the sampler's working response.
        """
        return self._states.variances[..., NOISE] * self._training.noise_unit**2

    @property
    def linear_variance(self) -> np.ndarray:
        """(chain, draw): the variance of the linear term in all columns, in y's units; zero when off."""
        return self._states.variances[..., LINEAR] * self._training.y_scale**2

    @property
    def common_variance(self) -> np.ndarray:
        """(chain, draw): the variance of each common direction's slope, in y's units; zero when off."""
        return self._states.variances[..., COMMON] * self._training.y_scale**2

    @property
    def rough_variance(self) -> np.ndarray:
        """(chain, draw): the rough term's variance, in y's units. It is zero but in a file of version 1."""
        return self._states.variances[..., ROUGH:].sum(axis=-1) * self._training.y_scale**2

    @property
    def intercept_variance(self) -> np.ndarray:
        """(chain, draw, factor): that of each column's random intercepts, in the columns' order."""
        return self._intercept_variances * self._training.y_scale**2

    @property
    def dispersion(self) -> np.ndarray:
        """(chain, draw): r, where a count of mean m has variance m + m^2 / r. NaN for other responses."""
        return np.full(self._log_likelihood.shape, np.nan if self._dispersions is None else self._dispersions)

    @property
    def log_likelihood(self) -> np.ndarray:
        """(chain, draw): the log marginal density of y, in its own units.

        Under robust noise it is given each row's class; and where there are other latent values, it is that
        of the working response. The paper's sampler scores each component alone, and gives the mean of those.
        """
        return self._log_likelihood - len(self._training.y) * np.log(self._training.y_scale)

    def to_arviz(self) -> Any:
        """These arrays in ArviZ's format: the ``posterior`` group of an ``xarray.DataTree``."""
        import xarray

        def axes(name: str) -> tuple[str, ...]:
            own = _AXES.get(name.partition("_")[0], _COMPONENT_AXES)
            return ("chain", "draw", *own)[: arrays[name].ndim]

        names = [name for name, member in vars(Posterior).items() if isinstance(member, property)]
        arrays = {name: getattr(self, name) for name in names}
        if self._dispersions is None:
            del arrays["dispersion"]
        if not self._training.grouping.any():
            del arrays["intercept_variance"]
        # ArviZ keeps the name log_likelihood for that of each row.
        arrays["log_marginal_likelihood"] = arrays.pop("log_likelihood")
        posterior = xarray.Dataset({name: (axes(name), array) for name, array in arrays.items()})
        posterior = posterior.assign_coords({axis: np.arange(size) for axis, size in posterior.sizes.items()})
        return xarray.DataTree.from_dict({"posterior": posterior})

    def to_inference_data(self) -> Any:
        """The draws that can be summarised and traced, in the form that the installed ArviZ reads.

        The arrays by component and by polynomial term are replaced by the counts ``live_components`` and
        ``polynomial_terms``, since their order changes from draw to draw. A quantity that is the same in
        every draw has no R-hat, and is left out too, even if it is listed below. `to_arviz` has them all.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first under ArviZ 0.x, and the second under ArviZ 1.x or with no ArviZ. Its ``posterior``
            group has ``log_marginal_likelihood`` and the two counts; and where the model has them,
            ``noise_variance``, ``linear_variance``, ``intercept_variance`` and ``dispersion``.
        """
        import xarray

        every = self.to_arviz()["posterior"].to_dataset()
        posterior = every.drop_dims([*_COMPONENT_AXES, *_TERM_AXES, *_TRIPLE_AXES]).assign(
            live_components=(every["phi"] > 0).sum("component"),
            polynomial_terms=(every["polynomial_variance"] > 0).sum("term"),
        )
        if not self._training.family.has_noise:
            posterior = posterior.drop_vars("noise_variance")
        posterior = posterior[[name for name, values in posterior.items() if np.ptp(values.data) > 0]]
        # ArviZ is slow to import, and only its versions before 1.0 have a container of their own.
        if find_spec("arviz") and version("arviz").startswith("0."):
            return import_module("arviz").InferenceData(posterior=posterior)
        return xarray.DataTree.from_dict({"posterior": posterior})

    def _positions(self, variables: np.ndarray) -> np.ndarray:
        return np.append(self._training.shortlist.positions, ABSENT).astype(variables.dtype)[variables]

    def _terms(self, *orders: int) -> np.ndarray:
        """With only those orders on, and without the places that no draw then uses."""
        terms = self._states.terms
        is_on = (terms["variance"] > 0) & np.isin(np.sum(terms["variables"] != ABSENT, axis=-1), orders)
        used = is_on.any(axis=(0, 1))
        kept = terms[..., used]
        kept["variance"] *= is_on[..., used]
        return kept

    def _for_all_components(self, values: np.ndarray, fill: int) -> np.ndarray:
        """The states have room only for as many as are used."""
        widths = [(0, 0)] * values.ndim
        widths[2] = 0, self._n_components - values.shape[2]
        return np.pad(values, widths, constant_values=fill)

    def _slots(self, name: str, fill: int) -> np.ndarray:
        components = self._states.components
        values = np.where(used_slots(components), components[name], fill)
        return self._for_all_components(values[..., : max(components["size"].max(), 1)], fill)

    def __repr__(self) -> str:
        chains, draws = self._log_likelihood.shape
        return f"Posterior({chains} chains, {draws} draws, {self._n_components} components)"

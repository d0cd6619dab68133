"""What an observation model does. Given its latent values, the response is z ~ N(F, diag(d))."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from agp._kernels.observation.observed import Observed
from agp._kernels.state import NOISE, Data, State, Working
from agp.model.design import Design
from agp.model.random_effects import Effect

NO_ROWS = np.zeros(0, int)


class Parts(NamedTuple):
    """What a model has beyond the user's intercepts. A run carries these, once it has found them."""

    effects: tuple[Effect, ...] = ()
    has_second_class: bool = False

    @classmethod
    def of(cls, carried: Mapping[str, np.ndarray]) -> "Parts":
        effects = carried.get("effects", np.zeros(0)).astype(int).reshape(-1, len(Effect._fields))
        return cls(tuple(map(Effect._make, effects.tolist())), bool(np.any(carried.get("second_class"))))

    @property
    def carried(self) -> dict[str, np.ndarray]:
        return {
            "effects": np.array(self.effects, float).ravel(),
            "second_class": np.array([self.has_second_class], float),
        }


class Recipe(NamedTuple):
    """What a model was made from."""

    name: str
    design: Design
    parts: Parts


# From fitted values and the shares of a second class, to those values once it is counted.
Counting = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Normals(NamedTuple):
    """A normal law for each state and row."""

    means: np.ndarray
    variances: np.ndarray


class NewRows(NamedTuple):
    """What the law of their y may depend on. They have the training rows' mean weight."""

    X: np.ndarray
    means: np.ndarray  # roughly, their fitted values
    exposure: np.ndarray


class Law(Protocol):
    """The law of y given F, at some rows and for some states. y is in the units of `Data.y`."""

    def at(self, rows: slice) -> "Law": ...

    def expected(self, fitted: np.ndarray) -> np.ndarray:
        """y's mean given F. It rises with F."""

    def moments(self, fitted: Normals) -> Normals:
        """The mean and the variance of that."""

    def log_likelihood(self, y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Of each state, up to a constant."""

    def log_densities(self, y: np.ndarray, fitted: Normals) -> np.ndarray:
        """Of each state's rows, with F integrated out."""

    def interval(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        """(2, rows), for a new y, under a mixture of the states."""

    def interval_of_mean(self, fitted: Normals, weights: np.ndarray, level: float) -> np.ndarray:
        """The same for its mean."""

    def ranks(self, y: np.ndarray, fitted: Normals) -> np.ndarray:
        """(2, states, rows): the chances of a response under each one that was seen, and of one up to it."""

    def with_second_class(self, shares: np.ndarray, counting: Counting) -> "Law":
        """``shares`` is (states, rows)."""


class Spread(NamedTuple):
    """How the noise's size changes with one column, or with the fitted mean."""

    column: int | None  # None for the fitted mean
    level: int | None  # of a categorical column
    probability: float
    ratio: float  # of the SD at the upper quartile to that at the lower; or at that level to the others


class NoiseFindings(NamedTuple):
    """Posterior probabilities of each departure from normal noise of one size."""

    outliers: np.ndarray  # (n,): in the order of the training data's rows
    spreads: list[Spread]  # the likeliest first
    uneven: float = 0.0  # that there is any
    heavy_tails: float = 0.0
    right_skew: float = 0.0
    left_skew: float = 0.0
    tied_at: float | None = None  # a response so common that none of those was looked for
    second_class: np.ndarray = np.zeros(1)  # draws of the share of the outliers, structural zeros or cured
    least_squares: float = 0.0  # the share of the draws that were fitted so


class Observation(ABC):
    """``data`` has the first of the training rows, or all; and ``states`` has one leading axis.

    Wherever a method takes or gives fitted values, they are F plus any random effects.
    """

    latents_per_row = 0
    has_noise = True  # whose variance is sigma^2 times each row's noise share
    recipe: Recipe | None = None  # with none, the sampler tries no further parts

    def __init__(self) -> None:
        # What burn-in has fixed of the model, beside the states. A model file holds it, and fills it in
        # again.
        self.carried: dict[str, np.ndarray] = {}

    @abstractmethod
    def start(self, states: State, data: Data) -> State:
        """The states, with parameters and with latent values for these rows, wherever they lack them."""

    @abstractmethod
    def check(self, states: State, n: int) -> bool:
        """Whether states from a file, with any leading axes, are this model's."""

    @abstractmethod
    def for_kernels(self, data: Data) -> Observed: ...

    @abstractmethod
    def working(self, states: State, data: Data) -> Working:
        """z is net of any random effects."""

    @abstractmethod
    def information(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        """Each row's Fisher information on its F, with the latent values integrated out: (states, n)."""

    @abstractmethod
    def law_at_rows(self, states: State, data: Data) -> Law: ...

    @abstractmethod
    def law_at(self, states: State, new: NewRows) -> Law: ...

    def precisions(self, states: State, data: Data, fitted: np.ndarray) -> np.ndarray:
        """The rows' weights in iteratively reweighted least squares, (states, n)."""
        return self.information(states, data, fitted)

    def left_out(self, states: State, data: Data, residuals: np.ndarray, variances: np.ndarray) -> Normals:
        """The fitted values as the other rows predict them, from the solver's `left_out`."""
        z, noise_shares = self.working(states, data)
        return Normals(
            z - residuals, np.maximum(variances - states.variances[:, NOISE, None] * noise_shares, 0)
        )

    def unexplained(self, states: State, data: Data, left_out: Normals) -> np.ndarray:
        """The slope of each row's log density in its fitted value, which guides the search for variables."""
        z, noise_shares = self.working(states, data)
        return (z - left_out.means) / (left_out.variances + states.variances[:, NOISE, None] * noise_shares)

    def learn(self, data: Data, left_out: np.ndarray, burning_in: bool) -> None:  # noqa: B027
        """Adapt the proposals, and in burn-in `carried` too, to the mean of those predictions."""

    def make_plain(self, states: State, data: Data, outliers: np.ndarray = NO_ROWS) -> None:  # noqa: B027
        """Make any noise normal in place, but for wild values and for the rows that have these numbers."""

    def make_least_squares(self, states: State, drawn: State) -> None:  # noqa: B027
        """In place, so that F is fitted to all but the wild values, whatever the noise's shape.

        What some earlier draws found of the outliers is remembered.
        """

    def hides_effect(self, data: Data, left_out: np.ndarray) -> bool:
        """Whether the rows' errors follow a column, given their predictions from the other rows."""
        return False

    def recentre(  # noqa: B027
        self, states: State, drawn: State, data: Data, residuals: np.ndarray, gain: float
    ) -> None:
        """Shift the noise in place, by a share of what would make some draws' fitted values add up to y.

        Those draws have the ``residuals`` z - F.
        """

    def is_least_squares(self, states: State) -> np.ndarray:
        """Whether each state, on any leading axes, has been made so."""
        return np.zeros(states.variances.shape[:-1], bool)

    def guess_latents(self, states: State, data: Data, left_out: np.ndarray) -> None:  # noqa: B027
        """Set the rows' classes of noise in place, while burn-in holds them."""

    def classes(self, states: State) -> np.ndarray:
        """Each row's class of noise, with any leading axes; or none."""
        return states.latents[..., :0]

    def findings(self, states: State, data: Data) -> NoiseFindings:
        return NoiseFindings(np.zeros(len(data.y)), [])

    def dispersions(self, states: State) -> np.ndarray | None:
        """A count's r, for states with any leading axes."""
        return None

    def second_class_columns(self, states: State) -> np.ndarray:
        """(states, slots): those that act on the share of a second class, or -1."""
        return np.zeros((len(states.variances), 0), int)

    def counting_second_class(
        self, states: State, fitted: np.ndarray, settings: dict[int, np.ndarray], m: int
    ) -> np.ndarray:
        """F's means over the first m rows, (states, points), where some columns have these values."""
        return fitted

    def random_part(self, states: State, data: Data) -> np.ndarray | float:
        """The sum of each row's random effects."""
        return 0.0

    def random_part_at(self, states: State, X: np.ndarray, rng: np.random.Generator | None = None) -> Normals:
        """The same at new rows, but for a series. Given a generator, each new level's are drawn."""
        return Normals(*np.zeros((2, 1, 1)))

    def random_variances(self, states: State) -> dict[Effect, np.ndarray]:
        """That of each effect's coefficients, for states with any leading axes. They are listed by block."""
        return {}

    def persistence(self, states: State) -> np.ndarray:
        """The correlation of neighbouring rows in a series."""
        return np.zeros(states.variances.shape[:-1])

    def intercept_variances(self, states: State) -> np.ndarray:
        """Those of the columns that have random intercepts, on a last axis."""
        return states.observation[..., :0]

"""What a fit makes of a table before it samples."""

import warnings

from agp import AGPRegressor
from agp.data.given import Given
from agp.data.reading import Reading
from agp.estimators.arguments import sampler_settings
from agp.estimators.inputs import read_training


def read(X, y, **parameters):
    """The training data and the schema."""
    model = AGPRegressor(**parameters)
    with warnings.catch_warnings(action="ignore"):
        settings = sampler_settings(model.get_params())
        return read_training(model, X, Given("continuous", y), settings, Reading(), None)


def roles(X, y, **parameters):
    """The names of the columns that are left out, and of those that get random intercepts."""
    schema = read(X, y, **parameters)[1]
    return [schema.names[j] for j in schema.identifiers], [schema.names[j] for j in schema.grouping]

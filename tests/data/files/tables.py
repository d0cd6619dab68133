"""A file's columns as a fit gets them: typed by their reader, and then read as any frame's are."""

import numpy as np
import pandas as pd

from agp.data.encoding import learn
from agp.data.files import read
from agp.data.kinds import NUMBER, read_column
from agp.data.limits import fill_limits
from agp.data.schema import Schema
from agp.data.times import as_dates


class Fitted:
    def __init__(self, table):
        self._table = table

    def __getattr__(self, name):
        return getattr(self._table, name)

    def detect(self, name):
        """Numbers, a series of dates, or a categorical."""
        column = self.typed(name)
        schema = Schema([name], [name])
        kept = np.ones(len(column), bool)
        X = learn(column.to_frame(), schema, self.reading, kept, categorical=[], covariates=[], as_spelt=[])
        if schema.levels:
            levels = schema.levels[0]
            cells = [levels[int(code)] for code in X[:, 0]]
            return pd.Categorical(cells, list(filter(None, levels)), ordered=bool(schema.ordered))
        return pd.Series(as_dates(X[:, 0]).tz_localize("UTC")) if schema.dates else X[:, 0]

    def numbers(self, name):
        column = self.values(name)
        return fill_limits(column, *read_column(column, self.reading, NUMBER)[1:], self.reading)


def read_table(*arguments, **options):
    return Fitted(read.read_table(*arguments, **options))

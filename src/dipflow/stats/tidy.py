"""From a tidy table to one row for each subject, and from columns to design matrices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from dipflow.errors import ConfigError, InputError, UnusableError


@dataclass(frozen=True)
class Wide:
    """The subjects with complete data.

    `values` is [subject, level of the first within factor, level of the second, ...], `levels`
    names those levels, and `traits` has each subject's between factors and covariates.
    """

    values: np.ndarray
    levels: list[list]
    traits: pd.DataFrame


def _codes(column: pd.Series) -> tuple[np.ndarray, list]:
    codes, levels = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    return codes, list(levels)


def factor_codes(column: pd.Series) -> tuple[np.ndarray, list]:
    """Codes and the levels in use: in a categorical column's order, else as first seen."""
    codes, levels = _codes(column)
    if len(levels) < 2:
        raise UnusableError(
            f"{column.name!r} is {levels[0]!r} in every row with complete data.",
            "Leave it out of this test, or include more subjects.",
        )
    return codes, levels


def contrasts(n_levels: int) -> np.ndarray:
    """Orthonormal columns [level, n_levels - 1] that each sum to zero."""
    return linalg.helmert(n_levels).T


def factor_columns(column: pd.Series) -> np.ndarray:
    """The sum-to-zero coding [row, n_levels - 1] of a factor."""
    codes, levels = factor_codes(column)
    return contrasts(len(levels))[codes]


def covariate_columns(column: pd.Series) -> np.ndarray:
    """A covariate's columns: standardised if it holds numbers, else coded as a factor."""
    numbers = pd.to_numeric(column, errors="coerce")
    is_number = numbers.notna()
    constant = is_number.all() and numbers.nunique() < 2
    if isinstance(column.dtype, pd.CategoricalDtype) or not is_number.any() or constant:
        return factor_columns(column)
    if not is_number.all():
        raise InputError(
            f"The covariate {column.name!r} mixes numbers with the text "
            f"{column[~is_number].iloc[0]!r}.",
            "Write numbers only, with n/a for a missing one.",
        )
    values = numbers.to_numpy(float)
    return ((values - values.mean()) / values.std())[:, None]


def complete_rows(table: pd.DataFrame) -> np.ndarray:
    """Which rows hold no missing or infinite value."""
    return (table.notna() & ~table.isin([np.inf, -np.inf])).all(axis=1).to_numpy()


def _check_columns(table: pd.DataFrame, names: list[str]) -> None:
    for name in names:
        if name not in table.columns:
            raise ConfigError(
                f"The table has no column {name!r}.",
                f"Choose from {', '.join(map(repr, table.columns))}.",
            )
        if names.count(name) > 1:
            raise ConfigError(
                f"The column {name!r} has two roles in one test.", "Name it only once."
            )


def widen(
    table: pd.DataFrame, value: str, subject: str, within: Sequence[str], traits: Sequence[str]
) -> Wide:
    """Reshape a tidy table. A subject who lacks any cell or trait is left out."""
    names = [value, subject, *within, *traits]
    _check_columns(table, names)
    rows = table.loc[complete_rows(table[names]), names]
    if rows.empty:
        raise UnusableError(
            f"No row has a value in each of {', '.join(map(repr, names))}.",
            "Fill in the missing values, or leave out the column that lacks them.",
        )
    if not pd.api.types.is_numeric_dtype(rows[value]):
        raise InputError(f"The column {value!r} does not hold numbers.", "Choose one that does.")
    repeated = rows.duplicated([subject, *within])
    if repeated.any():
        raise ConfigError(
            f"Subject {rows.loc[repeated, subject].iloc[0]} has several values of {value!r} in "
            "one cell of the design.",
            "Make the column that tells them apart a within factor, or select one of its levels.",
        )
    for name in traits:
        if (rows.groupby(subject, observed=True)[name].nunique() > 1).any():
            raise ConfigError(
                f"The column {name!r} changes within a subject.",
                "Between factors and covariates need one value for each subject.",
            )
    coded = [_codes(rows[subject]), *(factor_codes(rows[name]) for name in within)]
    codes, levels = zip(*coded, strict=True)
    values = np.full([len(found) for found in levels], np.nan)
    values[codes] = rows[value].to_numpy(float)
    whole = ~np.isnan(values.reshape(len(values), -1)).any(axis=1)
    if whole.sum() < 2:
        raise UnusableError(
            f"Only {whole.sum()} of {len(whole)} subjects have {value!r} in every cell.",
            "Include more subjects, or test fewer cells.",
        )
    first_rows = np.unique(codes[0], return_index=True)[1]
    return Wide(values[whole], list(levels[1:]), rows.iloc[first_rows[whole]][list(traits)])

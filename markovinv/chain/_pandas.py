"""pandas, which is optional, and loads only when a result is converted."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from markovinv._errors import MissingExtraError
from markovinv.chain._labels import Labels

if TYPE_CHECKING:
    import pandas as pd


def series(values: Any, labels: Labels, name: str) -> pd.Series[Any]:
    made: pd.Series[Any] = _pandas().Series(values, _index(labels), name=name)
    return made


def data_frame(
    values: Any, rows: Labels | None = None, columns: Labels | None = None
) -> pd.DataFrame:
    indexes = [_index(labels) for labels in (rows, columns) if labels is not None]
    made: pd.DataFrame = _pandas().DataFrame(values, *indexes)
    return made


def _index(labels: Labels) -> Any:
    return _pandas().Index(labels.all, tupleize_cols=False, name=labels.noun)


def _pandas() -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise MissingExtraError("to_pandas needs pandas: pip install pandas") from None
    return pd

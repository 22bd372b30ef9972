"""Tables for pandas, which is optional."""

from typing import Any

from femheat.errors import InputError


def data_frame(table: Any, **options: Any) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas", "needs pandas", "Install it: pip install pandas") from None
    return pandas.DataFrame(table, **options)

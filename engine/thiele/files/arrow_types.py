"""The many Arrow types of database exports, as the few that the engine reads."""

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

_IS = pa.types
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if _IS.is_dictionary(kind) else kind
    return bool(_IS.is_string(kind) or _IS.is_large_string(kind))


def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """As integers, float64, booleans, dates or text, which may be a dictionary. Other kinds become text."""
    kind = column.type
    if is_text(kind) or _IS.is_integer(kind) or kind in (pa.float64(), pa.bool_(), pa.date32()):
        return column
    if isinstance(kind, pa.BaseExtensionType):
        stored = pa.chunked_array([chunk.storage for chunk in column.chunks], kind.storage_type)
        return _uuids(stored) if kind.extension_name == "arrow.uuid" else plain(stored)
    if _IS.is_dictionary(kind):
        if _IS.is_string_view(kind.value_type):
            return column.cast(pa.dictionary(pa.int32(), pa.large_string()))
        return plain(column.cast(kind.value_type))
    if _IS.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(column))
    if _IS.is_timestamp(kind):
        local = pc.local_timestamp(column) if kind.tz else column
        days = pl.Series(local.cast(pa.int64())) // (86_400 * _PER_SECOND[kind.unit])
        return pa.chunked_array([days.clip(-(10**6), 10**7).cast(pl.Int32).to_arrow().cast(pa.date32())])
    if _IS.is_date64(kind):
        return plain(column.cast(pa.timestamp("ms")))
    if _IS.is_floating(kind) or _IS.is_decimal(kind):  # through text, so that 0.04 stays 0.04
        return (column.cast(pa.float32()) if _IS.is_float16(kind) else column).cast(pa.string()).cast(pa.float64())
    if "binary" in str(kind) and not _IS.is_nested(kind):
        return _binary(column.cast(pa.large_binary()))
    if _IS.is_string_view(kind) or _IS.is_null(kind):
        return column.cast(pa.large_string())
    # Lists, spans of time and the like are no value of a policy. As text they are shown in the row's rejection.
    return pa.chunked_array([[None if cell is None else str(cell) for cell in column.to_pylist()]], pa.large_string())


def plain_id(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A decimal id can have more digits than a float."""
    return as_text(column.cast(pa.large_string())) if _IS.is_decimal(column.type) else plain(column)


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A plain column, with whole numbers as 1 and not as 1.0."""
    if _IS.is_floating(column.type):
        text = pl.Series(column).cast(pl.String)
    else:
        text = pl.Series(column.cast(pa.large_string()))
    return pa.chunked_array([text.str.replace(r"^(-?\d+)\.0+$", "$1").to_arrow().cast(pa.large_string())])


def _binary(column: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        return column.cast(pa.large_string())
    except pa.ArrowInvalid:
        return pa.chunked_array([pl.Series(column).bin.encode("hex").to_arrow().cast(pa.large_string())])


def _uuids(column: pa.ChunkedArray) -> pa.ChunkedArray:
    digits = pl.Series(column.cast(pa.large_binary())).bin.encode("hex")
    dashed = digits.str.replace(r"^(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")
    return pa.chunked_array([dashed.to_arrow().cast(pa.large_string())])

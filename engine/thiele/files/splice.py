"""Join Parquet files of one schema without decoding them.

Threads and cluster workers each encode their own rows, and a resumed run keeps the bytes that it has
written. No library offers the join, so this shifts the offsets in the footers itself. A footer is
a Thrift struct in the compact protocol; field numbers are those of parquet.thrift.
"""

from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

MAGIC = b"PAR1"
Struct = dict[int, tuple[int, Any]]  # field number -> (type, value)
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _STRUCT = 1, 2, 3, 4, 5, 6, 7, 8, 9, 12


class Encoded(NamedTuple):
    body: pa.Buffer  # the pages
    footer: bytes


def encode(table: pa.Table, repeats: bool = False) -> Encoded:
    """As one row group. If it `repeats`, all columns but the last hold few values."""
    labels = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    # Money hardly compresses, and trying doubles the time.
    codecs = {f.name: "none" if pa.types.is_floating(f.type) and f.name != "count" else "snappy" for f in table.schema}
    codecs |= dict.fromkeys(table.column_names[:-1] * repeats, "snappy")
    room = sum(column.get_total_buffer_size() for column in table.columns)
    file = pa.allocate_buffer(2 * room + 64 * len(table) + (1 << 20) * (1 + table.num_columns // 100))
    sink = pa.FixedSizeBufferWriter(file)  # untouched room costs nothing, and a growing buffer would be copied
    pq.write_table(
        table,
        sink,
        row_group_size=len(table) or 1,
        compression=codecs,
        use_dictionary=labels,
        write_statistics=False,
        write_batch_size=1 << 15,
        max_rows_per_page=1 << 17,
        store_schema=False,  # so that dictionary columns come back as plain text
    )
    end = sink.tell() - 8
    footer_at = end - int.from_bytes(file[end : end + 4].to_pybytes(), "little")
    return Encoded(file[len(MAGIC) : footer_at], file[footer_at:end].to_pybytes())


def row_group(footer: bytes, start: int) -> bytes:
    """The description of a body's row group, once the body lies at `start` in the joined file."""
    _, (_, (group,)) = _Decoder(footer).struct()[4]
    group.pop(7, None)  # its ordinal
    _shift(group, (5,), start)
    for chunk in group[1][1][1]:
        _shift(chunk, (2,), start)
        _shift(chunk[3][1], (9, 10, 11), start)  # the data, index and dictionary pages
    _write(out := bytearray(), _STRUCT, group)
    return bytes(out)


def ending(schema: pa.Schema, groups: list[bytes], rows: int) -> bytes:
    """The bytes that close a joined file."""
    footer = _Decoder(encode(schema.empty_table()).footer).struct()
    footer[3], footer[4] = (_I64, rows), (_LIST, (_STRUCT, groups))
    _write(out := bytearray(), _STRUCT, footer)
    return bytes(out) + len(out).to_bytes(4, "little") + MAGIC


def _shift(struct: Struct, fields: tuple[int, ...], start: int) -> None:
    for field in fields:
        if field in struct and struct[field][1] > 0:
            struct[field] = (_I64, struct[field][1] + start - len(MAGIC))


class _Decoder:
    def __init__(self, data: bytes) -> None:
        self._next = iter(data).__next__

    def varint(self) -> int:
        value = shift = 0
        while (byte := self._next()) > 127:
            value, shift = value | (byte & 127) << shift, shift + 7
        return value | byte << shift

    def value(self, kind: int) -> Any:
        if _I16 <= kind <= _I64:
            zigzag = self.varint()
            return zigzag >> 1 ^ -(zigzag & 1)
        if kind == _STRUCT:
            return self.struct()
        if kind == _LIST:
            size, item = divmod(self._next(), 16)
            return item, [self.value(max(item, _BYTE)) for _ in range(self.varint() if size == 15 else size)]
        size = self.varint() if kind == _BINARY else {_TRUE: 0, _FALSE: 0, _BYTE: 1, _DOUBLE: 8}[kind]
        return bytes(self._next() for _ in range(size))

    def struct(self) -> Struct:
        fields, number = {}, 0
        while head := self._next():
            number = number + (head >> 4) if head >> 4 else self.value(_I16)
            fields[number] = (head & 15, self.value(head & 15))
        return fields


def _varint(out: bytearray, value: int) -> None:
    while value > 127:
        out.append(value & 127 | 128)
        value >>= 7
    out.append(value)


def _write(out: bytearray, kind: int, value: Any) -> None:
    if _I16 <= kind <= _I64:
        _varint(out, value << 1 ^ value >> 63)
    elif kind == _STRUCT and isinstance(value, dict):
        last = 0
        for number, (field_kind, field) in value.items():
            if 0 < number - last < 16:
                out.append(number - last << 4 | field_kind)
            else:
                out.append(field_kind)
                _write(out, _I16, number)
            _write(out, field_kind, field)
            last = number
        out.append(0)
    elif kind == _LIST:
        item, items = value
        out.append(min(len(items), 15) << 4 | item)
        if len(items) >= 15:
            _varint(out, len(items))
        for each in items:
            _write(out, item, each)
    else:  # plain bytes, or a struct that is already encoded
        if kind == _BINARY:
            _varint(out, len(value))
        out += value

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jobs.results import manifests

VALUES = {
    pa.string(): st.text(max_size=5),
    pa.binary(): st.binary(max_size=5),
    pa.bool_(): st.booleans(),
    pa.list_(pa.string()): st.lists(st.text(max_size=3), max_size=2),
    pa.list_(pa.float64()): st.lists(st.none() | st.floats(allow_nan=False), max_size=2),
    pa.int32(): st.integers(-(2**31), 2**31 - 1),
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.uint64(): st.integers(0, 2**64 - 1),
    pa.float64(): st.floats(allow_nan=False),
    pa.timestamp("us", "UTC"): st.integers(0, 2**55),
}


@pytest.mark.parametrize("name", ["files", *manifests.PER_SOURCE])
@given(data=st.data())
def test_rows_are_stored_as_arrow_itself_would_convert_them(tmp_path_factory, name, data):
    schema, path = manifests.schema(name), tmp_path_factory.getbasetemp() / "manifest.arrow"
    row = st.fixed_dictionaries({}, optional={field.name: VALUES[field.type] for field in schema})
    batches = data.draw(st.lists(st.lists(row, max_size=10), max_size=2))
    manifests.write(name, (manifests.encode(name, batch) for batch in batches), str(path))
    stored = pa.ipc.open_file(path.read_bytes()).read_all()
    stored.validate(full=True)
    assert stored.equals(pa.Table.from_pylist([row for batch in batches for row in batch], schema), check_metadata=True)

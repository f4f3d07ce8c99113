"""The cutter is Python, so it is not a libFuzzer target. Damage stops at the checksums; these tables get past them."""

import io

from hypothesis import given
from hypothesis import strategies as st

from codec.engines.embedded import container
from codec.engines.embedded.cut import cut, survey

PAYLOAD = bytes(range(256)) * 20
LEVEL = st.sampled_from([0, 1, 254, 255]) | st.integers(0, 255)


@st.composite
def records(draw):
    size = draw(st.integers(0, 3) | st.integers(0, len(PAYLOAD)))
    return container.Record(PAYLOAD[:size], draw(st.integers(0, size)), True, bytes(draw(LEVEL) for _ in range(3)))


@given(st.lists(records(), min_size=1, max_size=6), st.data())
def test_any_valid_table_is_cut_to_prefixes_that_meet_the_budget(pictures, data):
    file, header = io.BytesIO(), container.Header(16, 16, frames=len(pictures))
    container.write(file, header, pictures, [data.draw(st.sampled_from([0, 1, 2**32 - 1])) for _ in pictures])
    for _ in range(2):
        known, out = survey(file), io.BytesIO()
        budget = data.draw(st.integers(known.smallest, known.size + 1))
        cut(file, out, budget)
        assert out.tell() == min(budget, known.size)
        (chunk,) = container.read_chunks(out, container.read_header(out))
        assert chunk.payload == b"".join(PAYLOAD[:size] for size in chunk.entries["size"])
        file = out

import tracemalloc

from codec.chain.kept_packets import kept
from codec.contract import Packet


def packets():
    return (Packet(bytes([number]) * ((1 << 20) + number), number - 2, number % 12 == 0) for number in range(100))


def test_a_long_shard_is_read_twice_at_once_and_is_not_held_in_memory():
    tracemalloc.start()
    try:
        with kept(packets()) as again:
            for first, second, expected in zip(again, again, packets(), strict=True):
                assert first == second == expected
        assert tracemalloc.get_traced_memory()[1] < 50 << 20
    finally:
        tracemalloc.stop()

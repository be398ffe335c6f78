"""A device's memory, as one space of addresses for global, shared and local data and parameters."""

import numpy as np


class Memory:
    """An access must be aligned, and lie within one allocation."""

    def __init__(self, allocations):
        """They are bytes, by their addresses, which are multiples of 16."""
        starts = sorted(allocations)
        padded = [allocations[at] + bytes(-len(allocations[at]) % 16) for at in starts]
        self.starts = np.array(starts)
        self.ends = self.starts + [len(allocations[at]) for at in starts]
        self.shifts = np.cumsum([0, *map(len, padded[:-1])]) - self.starts
        self.data = np.frombuffer(bytearray(b"".join(padded)), "u1")

    def locate(self, addresses, kind, count=1):
        """The data as numbers of a kind, and the places of the first of `count` at each address."""
        owners = self.starts.searchsorted(addresses, "right") - 1
        width = kind.itemsize * count
        is_wrong = (addresses + width > self.ends[owners]) | (addresses % width != 0) | (owners < 0)
        assert not is_wrong.any(), "an access is misaligned, or outside every allocation"
        return self.data.view(kind), (addresses + self.shifts[owners]) // kind.itemsize

    def allocation(self, address):
        owner = self.starts.searchsorted(address)
        return self.data[address + self.shifts[owner] : self.ends[owner] + self.shifts[owner]]

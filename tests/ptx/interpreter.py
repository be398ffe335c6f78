"""Runs PTX, one block at a time, with a thread to each element of an array.

It knows the instructions that nvcc uses for the cubic kernels, and refuses any other; so a generic
or a local access is an error. Of the threads that can go on, those at the earliest instruction do.
"""

import re
from collections import Counter

import numpy as np

TYPES = {"pred": np.dtype("?"), "f32": np.dtype("f4"), "f64": np.dtype("f8")}
for letter, code in ("bu", "uu", "si"):
    TYPES |= {f"{letter}{8 * size}": np.dtype(f"{code}{size}") for size in (1, 2, 4, 8)}
PLAIN = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "neg": np.negative, "abs": np.abs,
    "min": np.fmin, "max": np.fmax, "sqrt": np.sqrt, "rcp": np.reciprocal, "rem": np.fmod,
    "and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "not": np.invert,
    "mov": np.copy, "cvta": np.copy, "mad": lambda a, b, c: a * b + c,
}  # fmt: skip
TESTS = {
    "eq": np.equal, "ne": lambda a, b: (a < b) | (a > b), "lt": np.less, "le": np.less_equal,
    "gt": np.greater, "ge": np.greater_equal, "nan": lambda a, b: (a != a) | (b != b),
}  # fmt: skip
ROUNDINGS = {"rzi": np.trunc, "rni": np.rint, "rmi": np.floor, "rpi": np.ceil}


class Memory:
    """Allocations by their addresses. An access must be aligned, and lie within one."""

    def __init__(self, allocations):
        self.allocations = {
            at: np.frombuffer(data, "u1").copy() for at, data in allocations.items()
        }

    def locate(self, addresses, width):
        first = int(addresses.min())
        start = max(at for at in self.allocations if at <= first)
        assert not (addresses % width).any(), "a misaligned access"
        return self.allocations[start], (addresses - start)[:, None] + np.arange(width)


class Kernel:
    def __init__(self, text, name):
        head, body = re.search(rf"\.entry {name}\((.*?)\).*?\{{(.*?)\n\}}", text, re.S).groups()
        self.symbols = {word: (int(number) + 1) << 16 for word, number in
                        re.findall(r"(\w+_param_(\d+))", head)}  # fmt: skip
        self.symbols |= dict.fromkeys(re.findall(r"\.shared .* (\w+)\[\]", text), 0)
        self.code = []
        for line in re.findall(r"\$\w+:|[@a-z.][^;]*;", re.sub(r"//.*", "", body)):
            if line.endswith(":"):
                self.symbols[line[:-1]] = len(self.code)
            elif not line.startswith("."):
                guard, words, rest = re.match(r"(?:@(\S+)\s+)?([\w.]+)(.*);", line, re.S).groups()
                self.code.append((guard, words.split("."), re.findall(r"[^\s,{}]+", rest)))

    def run(self, memory, blocks, threads, shared_bytes, arguments):
        """Returns how often a warp executed each instruction."""
        counts = Counter()
        parameters = Memory({(i + 1) << 16: data for i, data in enumerate(arguments)})
        for number in range(blocks):
            spaces = {"global": memory, "param": parameters}
            spaces["shared"] = Memory({0: b"\xff" * shared_bytes})
            with np.errstate(all="ignore"):
                Block(self, spaces, number, blocks, threads).run(counts)
        return counts


class Block:
    def __init__(self, kernel, spaces, number, blocks, threads):
        self.kernel, self.spaces, self.size = kernel, spaces, threads
        special = {"tid": np.arange(threads), "ntid": threads, "ctaid": number, "nctaid": blocks}
        self.registers = {f"%{name}.x": np.full(threads, x, "u8") for name, x in special.items()}
        self.active = np.arange(threads)

    def run(self, counts):
        end = len(self.kernel.code)
        places = np.zeros(self.size, int)
        waiting = np.zeros(self.size, bool)
        while places.min() < end:
            place = np.where(waiting, end, places).min()
            assert place < end, "threads wait at different barriers"
            here = places == place
            guard, words, operands = self.kernel.code[place]
            if words[0] in ("bar", "shfl"):
                group = 32 if words[0] == "shfl" or "warp" in words else self.size
                whole = here.reshape(-1, group).all(1).repeat(group)
                waiting[here] = ~whole[here]
                here = whole
            counts[place] += int(here.reshape(-1, 32).any(1).sum())
            places[here] += 1
            self.active = np.flatnonzero(here)
            if guard:
                self.active = self.active[self.get(guard.lstrip("!"), "pred") ^ (guard[0] == "!")]
            if words[0] in ("bra", "ret"):
                places[self.active] = self.kernel.symbols[operands[0]] if operands else end
            elif words[0] != "bar" and len(self.active):
                self.execute(words, operands)

    def get(self, operand, kind):
        kind = TYPES.get(kind, kind)
        if operand[0] == "%":
            bits = self.registers.setdefault(operand, np.zeros(self.size, "u8"))[self.active]
        else:
            number = int(operand[2:], 16) if operand[:2] in ("0f", "0d") else None
            if number is None:
                number = self.kernel.symbols[operand] if operand[0] == "_" else int(operand, 0)
            bits = np.full(len(self.active), number % 2**64, "u8")
        return bits != 0 if kind == TYPES["pred"] else bits.astype(f"u{kind.itemsize}").view(kind)

    def put(self, register, values):
        bits = values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values
        self.registers.setdefault(register, np.zeros(self.size, "u8"))[self.active] = bits

    def access(self, words, place, width):
        base, _, offset = place[1:-1].partition("+")
        addresses = self.get(base, "s32" if re.match(r"%r\d", base) else "s64").astype(int)
        space = next((self.spaces[word] for word in words if word in self.spaces), None)
        assert space, f"{'.'.join(words)} is not known to be global, shared or a parameter"
        return space.locate(addresses + int(offset or 0), width)

    def execute(self, words, operands):
        name, kind = words[0], TYPES[words[-1]]
        if name == "ld":
            data, at = self.access(words, operands[-1], kind.itemsize * (len(operands) - 1))
            for register, values in zip(operands[:-1], data[at].view(kind).T, strict=True):
                self.put(register, values.copy())
        elif name == "st":
            values = np.stack([self.get(operand, kind) for operand in operands[1:]], 1).view("u1")
            data, at = self.access(words, operands[0], values.shape[1])
            data[at] = values
        elif name == "atom" and "add" in words:
            data, at = self.access(words, operands[1], kind.itemsize)
            before = []
            for where, value in zip(at, self.get(operands[2], kind), strict=True):
                before.append(data[where].view(kind)[0])
                data[where] = np.array([before[-1] + value], kind).view("u1")
            self.put(operands[0], np.array(before, kind))
        elif name == "shfl" and "bfly" in words:
            source = self.registers[operands[1]][self.active ^ self.get(operands[2], "s32")]
            self.put(operands[0].split("|")[0], source)
        elif name == "mov" and len(operands) == 3:  # between 64 bits and a pair of 32
            if re.match(r"%[rf]d", operands[0]):
                low, high = (self.get(half, "u32").astype("u8") for half in operands[1:])
                self.put(operands[0], low | high << np.uint64(32))
            else:
                halves = self.get(operands[2], "u64").view("u4")
                self.put(operands[0], halves[::2])
                self.put(operands[1], halves[1::2])
        else:
            self.put(operands[0], self.compute(words, kind, operands[1:]))

    def compute(self, words, kind, sources):
        name = words[0]
        if name == "selp":
            yes, no = (self.get(source, kind) for source in sources[:2])
            return np.where(self.get(sources[2], "pred"), yes, no)
        if name in ("shl", "shr"):
            shift = np.left_shift if name == "shl" else np.right_shift
            return shift(self.get(sources[0], kind), self.get(sources[1], "u32").astype(kind))
        a, *rest = (self.get(source, kind) for source in sources)
        if name == "setp":
            unordered = words[1] not in TESTS and TESTS["nan"](a, *rest)
            return TESTS[words[1].removesuffix("u")](a, *rest) | unordered
        if name == "cvt":
            rounded = ROUNDINGS.get(words[1], np.copy)(a)
            return rounded.astype(TYPES[words[-2]])
        if name == "fma":  # in a wider type, which all but never rounds otherwise
            return (a.astype(np.longdouble) * rest[0] + rest[1]).astype(kind)
        if name == "div":
            return a / rest[0] if kind.kind == "f" else (a - np.fmod(a, *rest)) // rest[0]
        if name == "mul" and words[1] in ("wide", "hi"):
            product = a.astype(object) * rest[0].astype(object)
            return ((product >> (8 * kind.itemsize if "hi" in words else 0)) % 2**64).astype("u8")
        if name == "bfi":  # a's low bits go into rest[0], from bit rest[1] on
            mask = ((kind.type(1) << rest[2]) - kind.type(1)) << rest[1]
            return rest[0] & ~mask | a << rest[1] & mask
        assert not {"wide", "hi", "sat", "cc"} & set(words), words
        return PLAIN[name](a, *rest)

"""Runs PTX, one block at a time, with a thread to each element of an array.

Of the threads that can go on, those at the earliest instruction do. A function lies before those
that call it, so threads that have parted meet again. No function may call itself.
"""

import re
from collections import defaultdict

import numpy as np
from arithmetic import TYPES, operation
from memory import Memory

# Where the data lie that are not the host's allocations.
SHARED, ARGUMENTS, CONSTANTS, LOCAL = (number << 24 for number in range(1, 5))
# Each thread's local memory begins with a call's result, and holds each function's parameters.
PARAMETER_BYTES, PARAMETERS = 128, 16
CALL = r"\scall(?:\.uni)?\s+(?:\(\w+\),\s+)?(\w+)"
ATOMICS = {"add": np.add, "min": min, "max": max, "or": np.bitwise_or, "xor": np.bitwise_xor}
MEETINGS = ("bar", "shfl", "vote")


class Kernel:
    def __init__(self, text, name):
        self.text = text
        self.code = []  # guard, words, operands, and the number of its function
        self.labels, self.entries = {}, {}
        self.symbols = dict.fromkeys(re.findall(r"\.shared .* (\w+)\[\]", text), SHARED)
        self.own = {"retval0": 0, "func_retval0": 0}  # the symbols of each thread's local memory
        self.local_bytes = PARAMETER_BYTES
        self.constants = b""
        for symbol, size, listed in re.findall(r"\.global .*b8 (\S+)\[(\d+)\](?: = {(.*)})?", text):
            self.symbols[symbol] = CONSTANTS + len(self.constants)
            given = bytes(map(int, re.findall(r"\d+", listed)))
            self.constants += given.ljust(int(size) + -int(size) % 16, b"\0")
        for number in range(PARAMETERS):
            self.symbols[f"{name}_param_{number}"] = ARGUMENTS + (number << 16)
        self.start = self.add_function(name)
        self.stops = set(self.labels.values())

    def add_function(self, name):
        head = rf"{re.escape(name)}\([^;{{]*\n{{"
        body = re.search(head + r"(.*?)\n}\n", self.text, re.S)[1]
        body = re.sub(r"//.*", "", body)
        for callee in re.findall(CALL, body):
            if callee not in self.entries:
                self.entries[callee] = self.add_function(callee)
        # A caller writes its arguments straight into the parameters of the next function it calls.
        body = re.sub(rf"\[param(?=\d.*?{CALL})", r"[\1_param_", body, flags=re.S)
        arrays = re.findall(r"\.local .*\s(\w+)\[(\d+)\]", body)
        arrays += [(x, PARAMETER_BYTES) for x in set(re.findall(r"\[(\w+_param_\d+)", body))]
        for symbol, size in arrays:
            if symbol not in self.own:
                self.own[symbol] = self.local_bytes
                self.local_bytes += int(size) + -int(size) % 16
        start = len(self.code)
        for line in re.findall(r"\$\w+:|[@a-z.][^;]*;", body):
            if line.endswith(":"):
                self.labels[line[:-1]] = len(self.code)
            elif not line.startswith("."):
                guard, words, rest = re.match(r"(?:@(\S+)\s+)?([\w.]+)(.*);", line, re.S).groups()
                self.code.append((guard, words.split("."), rest, start))
        return start

    def run(self, allocations, blocks, shape, shared_bytes, arguments):
        """`shape` is a block's. Returns the memory, and the instructions that warps executed."""
        others = {ARGUMENTS + (number << 16): data for number, data in enumerate(arguments)}
        others |= {SHARED: bytes(shared_bytes), CONSTANTS: self.constants}
        others[LOCAL] = b"\xff" * (self.local_bytes * shape[0] * shape[1])
        memory = Memory(allocations | others)
        threads = Threads(self, memory, blocks, shape)
        with np.errstate(all="ignore"):
            return memory, sum(threads.run_block(number) for number in range(blocks))


class Threads:
    def __init__(self, kernel, memory, blocks, shape):
        self.kernel, self.memory, self.size = kernel, memory, shape[0] * shape[1]
        self.registers = defaultdict(lambda: np.zeros(self.size, "u8"))
        y, x = np.divmod(np.arange(self.size), shape[0])
        special = {"tid.x": x, "tid.y": y, "ntid.x": shape[0], "ntid.y": shape[1]}
        for name, value in (special | {"nctaid.x": blocks}).items():
            self.registers[f"%{name}"][:] = value
        self.compiled = {}

    def run_block(self, number):
        code, end = self.kernel.code, len(self.kernel.code)
        self.registers["%ctaid.x"][:] = number
        self.registers["return", self.kernel.start][:] = end
        self.memory.allocation(SHARED)[:] = 0xFF
        places = np.full(self.size, self.kernel.start)
        waiting = np.zeros(self.size, bool)
        executed = 0
        while places.min() < end:
            place = first = int(np.where(waiting, end, places).min())
            assert place < end, "threads wait at different barriers"
            here = places == place
            if code[place][1][0] in MEETINGS:
                group = self.size if code[place][1] == ["bar", "sync"] else 32
                whole = here.reshape(-1, group).all(1).repeat(group)
                waiting[here] = ~whole[here]
                here = whole
            active = np.flatnonzero(here)
            onward = None
            while onward is None and len(active):
                if place not in self.compiled:
                    self.compiled[place] = self.compile(place)
                onward = self.compiled[place](active)
                place += 1
                if onward is None and (place in self.kernel.stops or code[place][1][0] in MEETINGS):
                    onward = place
            if len(active):
                places[active] = onward
            executed += (place - first) * int(here.reshape(-1, 32).any(1).sum())
        return executed

    def compile(self, place):
        """Returns a function of the active threads, which gives their next places if it jumps."""
        guard, words, rest, function = self.kernel.code[place]
        operands = re.findall(r"[^\s,{}()]+", rest)
        if words[0] in ("bra", "call", "ret"):
            step = self.compile_jump(words[0], operands, function, place)
        else:
            step = self.compile_work(words, operands, rest, function)
        if not guard:
            return step
        holds = self.reader(guard.lstrip("!"), TYPES["pred"], function)

        def guarded(active):
            taken = holds(active) ^ (guard[0] == "!")
            if words[0] == "bra":
                return np.where(taken, step(active), place + 1)
            assert words[0] not in ("call", "ret")
            return step(active[taken]) if taken.any() else None

        return guarded

    def compile_jump(self, name, operands, function, place):
        if name == "bra":
            return lambda _: self.kernel.labels[operands[0]]
        if name == "ret":
            return lambda active: self.registers["return", function][active]
        entry = next(self.kernel.entries[x] for x in operands if x in self.kernel.entries)

        def call(active):
            self.registers["return", entry][active] = place + 1
            return entry

        return call

    def register(self, name, function):
        return self.registers[name if "." in name else (name, function)]

    def reader(self, operand, kind, function):
        if operand[0] == "%":
            bits = self.register(operand, function)
        else:
            bits = np.zeros(self.size, "u8") + self.constant(operand)
        if kind == TYPES["pred"]:
            return lambda active: bits[active] != 0
        return bits.view(kind)[:: 8 // kind.itemsize].__getitem__

    def constant(self, word):
        kernel = self.kernel
        if word in kernel.symbols:
            return np.uint64(kernel.symbols[word])
        if word[0] in "-0123456789":
            is_real = word[:2] in ("0f", "0d")
            return np.uint64((int(word[2:], 16) if is_real else int(word.rstrip("U"), 0)) % 2**64)
        return (LOCAL + kernel.own[word] + kernel.local_bytes * np.arange(self.size)).astype("u8")

    def writer(self, operand, function):
        bits = self.register(operand, function)

        def write(active, values):
            bits[active] = (
                values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values
            )

        return write

    def locator(self, operand, kind, count, function):
        base, _, offset = operand[1:-1].partition("+")
        read = self.reader(base, TYPES["s32" if re.match(r"%r\d", base) else "s64"], function)
        shift = np.int64(offset or 0)
        return lambda active: self.memory.locate(read(active).astype("i8") + shift, kind, count)

    def compile_work(self, words, operands, rest, function):
        name = words[0]
        if name == "bar":
            return lambda _: None
        kind = TYPES[words[-1]]
        if name in ("ld", "st", "atom", "red"):
            return self.compile_access(words, kind, operands, function)
        if name == "mov" and len(operands) == 3:
            return self.compile_halves(kind, operands, rest.strip()[0] == "{", function)
        write = self.writer(operands[0].split("|")[0], function)
        if name == "shfl":
            assert "bfly" in words
            value, gap = (self.reader(x, TYPES["u32"], function) for x in operands[1:3])
            return lambda active: write(active, value(active ^ gap(active)))
        if name == "vote":
            assert "any" in words
            vote = self.reader(operands[1], kind, function)
            return lambda active: write(active, vote(active).reshape(-1, 32).any(1).repeat(32))
        compute, kinds = operation(words)
        sources = [self.reader(x, k, function) for x, k in zip(operands[1:], kinds, strict=False)]
        return lambda active: write(active, compute(*[read(active) for read in sources]))

    def compile_halves(self, kind, operands, splits, function):
        """Between a register and a pair of half its width."""
        half = np.dtype(f"u{kind.itemsize // 2}")
        if not splits:
            write = self.writer(operands[0], function)
            parts = [self.reader(x, half, function) for x in operands[1:]]
            return lambda active: write(
                active, np.stack([part(active) for part in parts], 1).view(kind)[:, 0]
            )
        whole = self.reader(operands[2], kind, function)
        writers = [self.writer(x, function) for x in operands[:2]]

        def split(active):
            halves = whole(active).view(half)
            for side, write in enumerate(writers):
                write(active, halves[side::2])

        return split

    def compile_access(self, words, kind, operands, function):
        place = next(x for x in operands if x[0] == "[")
        others = [x for x in operands if x != place]
        locate = self.locator(
            place, kind, 1 if words[0] in ("atom", "red") else len(others), function
        )
        if words[0] == "ld":
            writers = [self.writer(x, function) for x in others]

            def load(active):
                data, at = locate(active)
                for k, write in enumerate(writers):
                    write(active, data[at + k])

            return load
        readers = [self.reader(x, kind, function) for x in others]

        def store(active):
            data, at = locate(active)
            for k, read in enumerate(readers):
                data[at + k] = read(active)

        if words[0] == "st":
            return store
        combine = ATOMICS[words[-2]]
        write = self.writer(others[0], function) if words[0] == "atom" else lambda *_: None

        def update(active):
            data, at = locate(active)
            before = np.empty(len(active), kind)
            for k, value in enumerate(readers[-1](active)):
                before[k] = data[at[k]]
                data[at[k]] = combine(before[k], value)
            write(active, before)

        return update

"""PTX's instructions that only compute. One that is not known here raises an error."""

import numpy as np

TYPES = {"pred": np.dtype("?"), "f32": np.dtype("f4"), "f64": np.dtype("f8")}
for letter, code in ("bu", "uu", "si"):
    TYPES |= {f"{letter}{8 * size}": np.dtype(f"{code}{size}") for size in (1, 2, 4, 8)}


def each(function, kind):
    """For what NumPy lacks, in Python's own integers."""
    return lambda *arrays: np.array(
        [function(*map(int, row)) % 2**64 for row in zip(*arrays, strict=True)], "u8"
    ).astype(kind)


PLAIN = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "neg": np.negative, "abs": np.abs,
    "min": np.fmin, "max": np.fmax, "sqrt": np.sqrt, "rcp": np.reciprocal, "rem": np.fmod,
    "and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "not": np.invert,
    "mov": np.asarray, "cvta": np.asarray, "mad": lambda a, b, c: a * b + c,
    "copysign": lambda a, b: np.copysign(b, a), "popc": each(int.bit_count, "u4"),
}  # fmt: skip
TESTS = {
    "eq": np.equal, "ne": lambda a, b: (a < b) | (a > b), "lt": np.less, "le": np.less_equal,
    "gt": np.greater, "ge": np.greater_equal, "nan": lambda a, b: (a != a) | (b != b),
    "num": lambda a, b: (a == a) & (b == b),
}  # fmt: skip
ROUNDINGS = {"rzi": np.trunc, "rni": np.rint, "rmi": np.floor, "rpi": np.ceil}
WIDER = {kind: np.dtype(f"{kind[0]}{2 * int(kind[1])}") for kind in ("u2", "i2", "u4", "i4", "f4")}
WIDER["f8"] = np.dtype(np.longdouble)
U32 = TYPES["u32"]


def operation(words):
    """Returns a function of the source operands, and their types."""
    name, kind = words[0], TYPES[words[-1]]
    bits, same = 8 * kind.itemsize, [kind] * 3
    wide = WIDER.get(kind.str[1:])
    if name == "selp":
        return lambda yes, no, where: np.where(where, yes, no), [kind, kind, TYPES["pred"]]
    if name in ("shl", "shr"):
        shift = np.left_shift if name == "shl" else np.right_shift
        return lambda a, by: shift(a, np.minimum(by, bits).astype(kind)), [kind, U32]
    if name == "setp":
        test = TESTS[words[1].removesuffix("u")]
        return test if words[1] in TESTS else lambda a, b: test(a, b) | TESTS["nan"](a, b), same
    if name == "cvt":
        rounded, target = ROUNDINGS.get(words[1], np.asarray), TYPES[words[-2]]
        return lambda a: rounded(a).astype(target), same
    if name == "fma":  # in a wider type, which all but never rounds otherwise
        return lambda a, b, c: (a.astype(wide) * b + c).astype(kind), same
    if name == "div":
        return np.divide if kind.kind == "f" else lambda a, b: (a - np.fmod(a, b)) // b, same
    if "wide" in words:
        return lambda a, b, *c: sum(c, a.astype(wide) * b), [kind, kind, wide]
    if name == "mul" and "hi" in words:
        return each(lambda a, b: a * b >> bits, kind), same
    if name == "clz":
        return each(lambda a: bits - a.bit_length(), U32), same
    if name == "bfi":  # a's low bits go into b
        return each(lambda a, b, at, n: b & ~((1 << n) - 1 << at) | a % (1 << n) << at, kind), [
            kind,
            kind,
            U32,
            U32,
        ]
    assert not {"hi", "sat", "cc"} & set(words), words
    return PLAIN[name], same

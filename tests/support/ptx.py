"""An interpreter for one thread of PTX, the code that NVIDIA's compiler makes of a kernel.

It knows the instructions that our kernels use, and refuses others. A register holds its bits as an
unsigned number. virtual_gpu.py has the memory, and runs the threads together.
"""

import operator
import re
import struct
from typing import NamedTuple

_ARITHMETIC = {
    "add": operator.add,
    "sub": operator.sub,
    "neg": operator.neg,
    "mul": operator.mul,
    "mul.lo": operator.mul,
    "mul.wide": operator.mul,
    "mad.lo": lambda a, b, c: a * b + c,
    "div": lambda a, b: abs(a) // abs(b) * (-1 if a * b < 0 else 1),
    "min": min,
    "max": max,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "not": operator.invert,
    "shl": lambda a, b: a << min(b % 2**32, 64),
    "shr": lambda a, b: a >> b % 2**32,
    "setp.eq": operator.eq,
    "setp.ne": operator.ne,
    "setp.lt": operator.lt,
    "setp.le": operator.le,
    "setp.gt": operator.gt,
    "setp.ge": operator.ge,
    "setp.leu": lambda a, b: not a > b,
    "selp": lambda a, b, chosen: a if chosen else b,
    **dict.fromkeys(["mov", "cvt", "cvta.shared", "cvta.to.global"], lambda a: a),
}
_OF_32_BITS = {
    "mul.hi": lambda a, b: a * b >> 32,
    "brev": lambda a: int(f"{a:032b}"[::-1], 2),
    "bfind.shiftamt": lambda a: 32 - a.bit_length() if a else -1,
}
_ACCESSES = "ld.param", "ld.global", "ld.shared", "st.global", "st.shared", "atom.shared.add"


class Instruction(NamedTuple):
    name: str  # without types and rounding, as in "ld.shared"
    types: list[str]  # as in "u32"
    operands: list[str]
    guard: str | None  # the predicate on which it depends
    negated: bool


class Wait(NamedTuple):
    """A thread has come to an instruction that it can only carry out together with others."""

    place: int
    name: str
    values: list[int]


class Program:
    """A kernel's instructions, and the sizes of the arrays that it declares in shared memory."""

    def __init__(self, text):
        body = re.sub(r"//.*|\.loc\b.*", "", text.partition(".visible .entry")[2])
        body = body.partition("{")[2]
        declared = re.findall(r"\.shared \.align \d+ \.[a-z](\d+) (\w+)(?:\[(\d+)\])?;", body)
        self.shared = {name: int(bits) // 8 * int(count or 1) for bits, name, count in declared}
        self.instructions = []
        self.labels = {}
        for statement in re.split(r";|(?<=\d):\n", body):
            statement = statement.strip().lstrip("{} \t\n")
            if statement.startswith("$"):
                self.labels[statement] = len(self.instructions)
            elif statement and not statement.startswith("."):
                self.instructions.append(_parsed(statement))
        self._formulas = [_formula(x) for x in self.instructions]

    def thread(self, known, parameters, memory):
        """Runs one thread, which starts with the `known` special registers and addresses.

        It yields each `Wait`, and is sent the values that the instruction gives.
        """
        registers = _Registers(known)
        place = 0
        while True:
            name, types, operands, guard, negated = self.instructions[place]
            formula = self._formulas[place]
            place += 1
            if guard and registers[guard] == negated:
                continue
            if formula:
                registers[operands[0]] = formula([registers[x] for x in operands[1:]])
            elif name in ("bra", "bra.uni"):
                place = self.labels[operands[0]]
            elif name == "ret":
                return
            elif name == "bar.sync":
                yield Wait(place, name, [])
            elif name in ("vote.sync.ballot", "shfl.sync.down", "redux.sync.min"):
                results = yield Wait(place, name, [registers[x] % 2**32 for x in operands[1:]])
                registers.update(zip(operands[0].split("|"), results, strict=False))
            else:
                _access(name, _bits(types[0]) // 8, operands, registers, parameters, memory)


class _Registers(dict):
    """A literal reads like a register that holds its value."""

    def __missing__(self, name):
        if name.startswith("%"):
            return 0xDEAD  # the compiler may copy a register that has no value yet
        self[name] = int(name[2:], 16) if name.startswith("0f") else int(name.rstrip("U"), 0)
        return self[name]


def _parsed(statement):
    negated, guard, code, rest = re.match(r"(?:@(!?)(\S+)\s+)?(\S+)(.*)", statement, re.S).groups()
    parts = [x for x in code.split(".") if x not in ("rn", "v2", "v4")]
    types = [x for x in parts if re.fullmatch(r"[bsuf]\d+|pred", x)]
    name = ".".join(x for x in parts if x not in types)
    return Instruction(name, types, re.findall(r"\{.*?\}|[^,\s]+", rest), guard, bool(negated))


def _access(name, size, operands, registers, parameters, memory):
    """Carries out a load, a store or an atomic sum, of `size` bytes for each register."""
    if name.startswith("st."):
        operands = operands[::-1]
    if name not in _ACCESSES:
        raise NotImplementedError(f"the instruction {name}")
    base, _, offset = operands[1].strip("[]").partition("+")
    for number, register in enumerate(operands[0].strip("{}").split(", ")):
        start = int(offset or 0) + number * size
        if name == "ld.param":
            given = parameters[int(base.rpartition("_")[2])]
            registers[register] = int.from_bytes(given[start : start + size], "little")
            continue
        address = (registers[base] + start) % 2 ** (32 if ".shared" in name else 64)
        if name.startswith("ld."):
            registers[register] = memory.load(address, size)
        elif name.startswith("st."):
            memory.store(address, size, registers[register] % 256**size)
        else:
            registers[register] = memory.add(address, size, registers[operands[2]])


def _formula(instruction):
    """For plain arithmetic, gives the function from the operands' bits to those of the result."""
    name, types, *_ = instruction
    function = _ARITHMETIC.get(name)
    if name in _OF_32_BITS and _bits(types[0]) == 32:
        function = _OF_32_BITS[name]
    if not function:
        return None
    result, source = types[0], types[-1]
    if name in ("mov", "selp") and result == "f32":  # which copy bits, even those of a NaN
        result = source = "b32"
    if name == "mul.wide":
        result = f"b{2 * _bits(source)}"
    if name.startswith("setp"):
        result = "pred"
    read, write = _reader(source), _writer(result)
    return lambda operands: write(function(*map(read, operands)))


def _reader(kind):
    if kind == "f32":
        return lambda bits: struct.unpack("f", struct.pack("I", bits))[0]
    modulus = 2 ** _bits(kind)
    half = modulus // 2 if kind.startswith("s") else 0
    return lambda bits: (bits + half) % modulus - half


def _writer(kind):
    """A sum or a product that is rounded to float64 first still comes to the same float32."""
    if kind == "f32":
        return lambda value: struct.unpack("I", struct.pack("f", value))[0]
    modulus = 2 ** _bits(kind)
    return lambda value: value % modulus


def _bits(kind):
    return 1 if kind == "pred" else int(kind[1:])

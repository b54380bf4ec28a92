"""Compile a `Program` for this CPU, through LLVM. That takes some hundredths of a second, so nothing is stored."""

import ctypes
from collections.abc import Sequence
from functools import lru_cache

import numba
import numpy as np
from llvmlite import binding, ir

from memwalk_kernels.steps.program import ARGUMENTS, DOUBLE, FLAG, Instruction, Program

_I32, _I64, _POINTER = ir.IntType(32), ir.IntType(64), ir.IntType(8).as_pointer()
_CACHE_LINE = 64  # bytes

SIGNATURE = ir.FunctionType(_I64, [_I64] * (1 + ARGUMENTS))
"""A program takes the address of a list of its arrays' addresses, and its arguments. It returns 1 if it failed."""

Callback = ctypes.CFUNCTYPE(ctypes.c_int64)
"""What the instruction `call` calls."""


def _element(dtype: str) -> ir.Type:
    if dtype == DOUBLE:
        return ir.DoubleType()
    return ir.IntType(1 if dtype == FLAG else 8 * np.dtype(dtype).itemsize)


class _Writer:
    """Writes LLVM's code for a program. Each public method does so for the instruction of its name."""

    def __init__(self, lanes: int) -> None:
        self._lanes, self._module = lanes, ir.Module()
        self._function = ir.Function(self._module, SIGNATURE, "run")
        self._entry, self._start = (self._function.append_basic_block() for _ in range(2))
        self._at_entry, self._in_body = ir.IRBuilder(self._entry), ir.IRBuilder(self._start)
        self._builder = self._in_body
        self._open_blocks: list[ir.Block] = []
        self._addresses: dict[int | str, ir.Value] = {}  # of the arrays

    def _write(self, instructions: Sequence[Instruction]) -> ir.Module:
        values: list[ir.Value] = []
        for one in instructions:
            self._builder = self._at_entry if one.at_entry else self._in_body
            write = getattr(self, one.operation, self._binary)
            values.append(write(one, *(values[number] for number in one.operands)))
        self._at_entry.branch(self._start)
        self._in_body.ret(_I64(0))
        return self._module

    def _type(self, one: Instruction) -> ir.Type:
        """A single lane stays in a general register, where a select is a conditional move."""
        element = _element(one.dtype)
        return ir.VectorType(element, self._lanes) if one.varies and self._lanes > 1 else element

    def _spread(self, one: Instruction, value: ir.Value) -> ir.Value:
        """The value in every lane, if the instruction works on lanes."""
        if isinstance(value.type, ir.VectorType) or not isinstance(self._type(one), ir.VectorType):
            return value
        empty = ir.VectorType(value.type, self._lanes)(ir.Undefined)
        first = self._builder.insert_element(empty, value, _I32(0))
        return self._builder.shuffle_vector(first, first, ir.VectorType(_I32, self._lanes)(None))

    def _any(self, flag: ir.Value) -> ir.Value:
        if not isinstance(flag.type, ir.VectorType):
            return flag
        bits = self._builder.bitcast(flag, ir.IntType(self._lanes))
        return self._builder.icmp_unsigned("!=", bits, bits.type(0))

    def _array(self, one: Instruction) -> ir.Value:
        if one.detail not in self._addresses:
            listed = self._at_entry.inttoptr(self._function.args[0], _I64.as_pointer())
            self._addresses[one.detail] = self._at_entry.load(self._at_entry.gep(listed, [_I64(one.detail)]))
        address = self._addresses[one.detail]
        return self._at_entry.inttoptr(address, _element(one.dtype).as_pointer())

    def _row(self, one: Instruction, row: ir.Value) -> ir.Value:
        first = self._builder.gep(self._array(one), [self._builder.mul(row, _I64(self._lanes))])
        return self._builder.bitcast(first, self._type(one).as_pointer())

    # Arithmetic

    def _binary(self, one: Instruction, left: ir.Value, right: ir.Value) -> ir.Value:
        operation = getattr(self._builder, f"f{one.operation}" if one.dtype == DOUBLE else one.operation)
        return operation(self._spread(one, left), self._spread(one, right))

    def constant(self, one: Instruction) -> ir.Value:
        return self._type(one)(float.fromhex(one.detail) if isinstance(one.detail, str) else one.detail)

    def argument(self, one: Instruction) -> ir.Value:
        return self._function.args[1 + int(one.detail)]

    def convert(self, one: Instruction, value: ir.Value) -> ir.Value:
        builder, target = self._builder, self._type(one)
        have = getattr(value.type, "element", value.type)
        if have == ir.DoubleType():
            return builder.fptosi(value, target)
        if one.dtype == DOUBLE:
            return builder.uitofp(value, target) if have.width == 1 else builder.sitofp(value, target)
        if have.width > _element(one.dtype).width:
            return builder.trunc(value, target)
        return builder.zext(value, target) if have.width == 1 else builder.sext(value, target)

    def compare(self, one: Instruction, left: ir.Value, right: ir.Value) -> ir.Value:
        floating = getattr(left.type, "element", left.type) == ir.DoubleType()
        compare = self._builder.fcmp_ordered if floating else self._builder.icmp_signed
        return compare(one.detail, self._spread(one, left), self._spread(one, right))

    def select(self, one: Instruction, *operands: ir.Value) -> ir.Value:
        chosen = self._builder.select(*(self._spread(one, operand) for operand in operands))
        chosen.set_metadata("unpredictable", self._module.add_metadata([]))
        return chosen

    def intrinsic(self, one: Instruction, value: ir.Value) -> ir.Value:
        suffix = f"v{self._lanes}f64" if isinstance(value.type, ir.VectorType) else "f64"
        signature = ir.FunctionType(value.type, [value.type])
        function = self._module.declare_intrinsic(f"llvm.{one.detail}.{suffix}", fnty=signature)
        return self._builder.call(function, [value])

    def library(self, one: Instruction, *operands: ir.Value) -> ir.Value:
        """Call a C function of doubles by its address. If LLVM knew its name, it might change its last bit."""
        signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(operands))
        function = self._builder.inttoptr(_I64(one.detail), signature.as_pointer())
        return self._builder.call(function, operands)

    def join(self, one: Instruction, *results: ir.Value) -> ir.Value:
        if len(results) == 1:
            return results[0]
        vector = self._type(one)(ir.Undefined)
        for lane, result in enumerate(results):
            vector = self._builder.insert_element(vector, result, _I32(lane))
        return vector

    # Memory

    def load(self, one: Instruction, row: ir.Value) -> ir.Value:
        return self._builder.load(self._row(one, row), align=1)

    def take(self, one: Instruction, index: ir.Value) -> ir.Value:
        return self._builder.load(self._builder.gep(self._array(one), [index]))

    def store(self, one: Instruction, row: ir.Value, value: ir.Value) -> None:
        self._builder.store(self._spread(one, value), self._row(one, row), align=1)

    def prefetch(self, one: Instruction, row: ir.Value) -> None:
        signature = ir.FunctionType(ir.VoidType(), [_POINTER, _I32, _I32, _I32])
        fetch = self._module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        first = self._builder.bitcast(self._row(one, row), _POINTER)
        for offset in range(0, self._lanes * np.dtype(one.dtype).itemsize, _CACHE_LINE):
            self._builder.call(fetch, [self._builder.gep(first, [_I32(offset)]), _I32(0), _I32(3), _I32(1)])

    def local(self, one: Instruction) -> ir.Value:
        place = self._builder.alloca(self._type(one))
        self._builder.store(self._type(one)(None), place)
        return place

    def get(self, one: Instruction, place: ir.Value) -> ir.Value:
        return self._builder.load(place)

    def set(self, one: Instruction, place: ir.Value, value: ir.Value) -> None:
        self._builder.store(self._spread(one, value), place)

    # Control

    def _enter_if(self, flag: ir.Value, weights: list[int]) -> None:
        inside, after = (self._function.append_basic_block() for _ in range(2))
        self._builder.cbranch(self._any(flag), inside, after).set_weights(weights)
        self._builder.position_at_end(inside)
        self._open_blocks.append(after)

    def begin_if(self, one: Instruction, flag: ir.Value) -> None:
        self._enter_if(flag, [1, 10_000])

    def end_if(self, one: Instruction) -> None:
        self._builder.branch(self._open_blocks[-1])
        self._builder.position_at_end(self._open_blocks.pop())

    def begin_loop(self, one: Instruction) -> None:
        self._open_blocks.append(self._function.append_basic_block())
        self._builder.branch(self._open_blocks[-1])
        self._builder.position_at_end(self._open_blocks[-1])

    def loop_while(self, one: Instruction, flag: ir.Value) -> None:
        self._enter_if(flag, [100, 1])

    def end_loop(self, one: Instruction) -> None:
        after, test = self._open_blocks.pop(), self._open_blocks.pop()
        self._builder.branch(test)
        self._builder.position_at_end(after)

    def fail_if(self, one: Instruction, flag: ir.Value) -> None:
        self.begin_if(one, flag)
        self._builder.ret(_I64(1))
        self._builder.position_at_end(self._open_blocks.pop())

    def call(self, one: Instruction, address: ir.Value) -> ir.Value:
        return self._builder.call(self._builder.inttoptr(address, ir.FunctionType(_I64, []).as_pointer()), [])


def _target() -> binding.TargetMachine:
    """This CPU, or the one that numba has been told to compile for."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name() if name is None else name,
        features=binding.get_host_cpu_features().flatten() if features is None else features,
        jit=True,
    )


@lru_cache(maxsize=64)
def _compiled(instructions: tuple[Instruction, ...], lanes: int) -> binding.ExecutionEngine:
    target = _target()
    module = binding.parse_assembly(str(_Writer(lanes)._write(instructions)))
    module.triple, module.data_layout = target.triple, str(target.target_data)
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = binding.create_pass_builder(target, options)
    passes.getModulePassManager().run(module, passes)
    engine = binding.create_mcjit_compiler(module, target)
    engine.finalize_object()
    return engine


class MachineCode:
    """The `address` of a function with `SIGNATURE`, and its first argument. Both hold while this object lives."""

    def __init__(self, program: Program) -> None:
        self._engine = _compiled(tuple(program.instructions), program.lanes)
        self._arrays = program.arrays
        self._addresses = np.array([array.ctypes.data for array in program.arrays], np.uint64)
        self.address = int(self._engine.get_function_address("run"))
        self.arrays = int(self._addresses.ctypes.data)

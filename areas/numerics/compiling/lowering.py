"""How a kernel reads its arguments, and passes them to the kernels that it calls.

numba copies a tuple field by field into every call, and counts references to all of its arrays whenever a
variable takes it or a part of it. For tuples of dozens of arrays that is most of the code to compile. But a
tuple cannot change, and the caller keeps it alive. So here it is passed by its address, and a variable that
only names an argument, or a field of one, has no storage and counts no references.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils, imputils, ir
from numba.core.lowering import Lower


class ArgumentPart(NamedTuple):
    """The argument at this position, or the part of it to which these fields lead through nested tuples."""

    position: int
    fields: tuple[int, ...] = ()


def is_passed_by_address(kind: Any, context: Any) -> bool:
    return isinstance(kind, types.BaseTuple) and context.data_model_manager[kind].contains_nrt_meminfo()


def passed_types(kinds: Sequence[Any], context: Any) -> tuple[Any, ...]:
    return tuple(types.voidptr if is_passed_by_address(kind, context) else kind for kind in kinds)


def passed_values(kinds: Sequence[Any], values: Sequence[Any], context: Any, builder: Any) -> list[Any]:
    """Return the LLVM values that a call passes for these arguments."""
    return [
        builder.bitcast(_address_of(value, builder), cgutils.voidptr_t)
        if is_passed_by_address(kind, context)
        else value
        for kind, value in zip(kinds, values, strict=True)
    ]


def _address_of(value: Any, builder: Any) -> Any:
    """Return the address from which a part of an argument was read, or else that of a copy."""
    if hasattr(value, "constant_address"):
        return value.constant_address
    with builder.goto_entry_block():
        address = builder.alloca(value.type)
    builder.store(value, address)
    return address


def _only_after_changes(refresh: Callable[[], None]) -> Callable[[], None]:
    """numba reads all its registries again whenever it finds no special code for an operator, as is usual."""
    seen = None

    def refresh_if_changed() -> None:
        nonlocal seen
        lists = [each for each in vars(imputils.builtin_registry).values() if isinstance(each, list)]
        if (sizes := [len(sys.modules), *map(len, lists)]) != seen:
            refresh()
            seen = sizes

    return refresh_if_changed


class KernelLowering(Lower):  # type: ignore[misc]
    """Writes the LLVM code of a kernel that takes `passed_values`. numba calls the public methods."""

    def init(self) -> None:
        super().init()
        self.context.refresh = _only_after_changes(self.context.refresh)
        self._kinds = self.fndesc.argtypes
        self.fndesc.argtypes = passed_types(self._kinds, self.context)
        self._parts = self._find_parts()
        self._values: dict[ArgumentPart, Any] = {}
        self._addresses: dict[int, Any] = {}

    def extract_function_arguments(self) -> Any:
        self.fnargs = list(super().extract_function_arguments())
        for position, kind in enumerate(self._kinds):
            if is_passed_by_address(kind, self.context):
                # Nothing writes to the tuple. Knowing that, LLVM can move its loads out of a caller's loop.
                self.fnargs[position].add_attribute("noalias")
                pointer = self.context.get_value_type(kind).as_pointer()
                self._addresses[position] = self.builder.bitcast(self.fnargs[position], pointer)
                self.fnargs[position] = self._read(ArgumentPart(position))
        return self.fnargs

    def pre_lower(self) -> None:
        super().pre_lower()
        self._start = self.builder.basic_block  # The arguments have been decoded, and the body comes next.

    def lower_inst(self, inst: Any) -> None:
        assigned = inst.target.name if isinstance(inst, ir.Assign) else None
        if (inst.value if isinstance(inst, ir.Del) else assigned) not in self._parts:
            super().lower_inst(inst)

    def loadvar(self, name: str) -> Any:
        if (part := self._parts.get(name)) is None:
            return super().loadvar(name)
        if part not in self._values:
            with self.builder.goto_block(self._start):
                self._values[part] = self._read(part)
        return self._values[part]

    def getvar(self, name: str) -> Any:
        if name in self._parts:
            raise NotImplementedError(f"numba asks for the storage of {name}, which has none")
        return super().getvar(name)

    def _alloca_var(self, name: str, fetype: Any) -> None:
        if name not in self._parts:
            super()._alloca_var(name, fetype)

    def _read(self, part: ArgumentPart) -> Any:
        if part.position not in self._addresses:
            return self.fnargs[part.position]
        address = cgutils.gep_inbounds(self.builder, self._addresses[part.position], 0, *part.fields)
        value = self.builder.load(address)
        value.constant_address = address
        return value

    def _find_parts(self) -> dict[str, ArgumentPart]:
        """Return the variables that are assigned only once, and then to a part of an argument."""
        sources: dict[str, list[Any]] = {}
        for block in self.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                sources.setdefault(assignment.target.name, []).append(assignment.value)
        parts: dict[str, ArgumentPart] = {}
        # A returned variable stays an ordinary one, because it hands a reference to the caller.
        returned = {inst.value.name for block in self.blocks.values() for inst in block.find_insts(ir.Return)}
        for name, (source, *others) in sources.items():
            part = None if others or name in returned else self._part_named_by(source, parts)
            if part is not None and self._kind_of(part) == self.typeof(name):
                parts[name] = part
        return parts

    def _part_named_by(self, source: Any, parts: dict[str, ArgumentPart]) -> ArgumentPart | None:
        if isinstance(source, ir.Arg):
            holds_arrays = self.context.data_model_manager[self._kinds[source.index]].contains_nrt_meminfo()
            return ArgumentPart(source.index) if holds_arrays else None
        if isinstance(source, ir.Var):
            return parts.get(source.name)
        if not isinstance(source, ir.Expr) or source.op not in ("getattr", "static_getitem", "exhaust_iter"):
            return None
        whole, kind = parts.get(source.value.name), self.typeof(source.value.name)
        if whole is None or not isinstance(kind, types.BaseTuple):
            return None
        if source.op == "exhaust_iter":
            return whole if source.count == len(kind) else None
        if source.op == "getattr":
            field = kind.fields.index(source.attr) if source.attr in getattr(kind, "fields", ()) else None
        else:
            field = source.index % len(kind) if type(source.index) is int else None
        return None if field is None else ArgumentPart(whole.position, (*whole.fields, field))

    def _kind_of(self, part: ArgumentPart) -> Any:
        kind = self._kinds[part.position]
        for field in part.fields:
            kind = kind.types[field]
        return kind

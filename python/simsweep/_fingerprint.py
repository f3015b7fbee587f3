"""A digest of live objects that is the same in a new process, as the bytes of a pickle are not.

It takes objects apart as pickle does, but leaves out what differs by chance: which equal texts are
one object, the order of a set, the lines on which code stands, and the caches of pandas. Other
objects are numbered as they are met, so it does tell which of them are shared.

This digest is a function's fingerprint. It is why the same call in a new session finds its study
again, and why an edit of the function starts a new one. _reach.py extends the walk that is here.
"""

from __future__ import annotations

import collections
import hashlib
import marshal
import sys
import types
from collections.abc import Sequence
from typing import Any

from . import _loader
from ._errors import SendError
from ._pickler import Call, Namespace, Pickler, is_definition

# Values of these types have no parts, and are digested as they are.
ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes})
# Later versions of marshal's format depend on reference counts.
MARSHAL_VERSION = 2
# How far the items of a set are looked into, to put them in an order.
SKETCH_DEPTH = 5
SKETCH_WIDTH = 30
Trail = tuple[str, ...]  # the names that lead to an object, as in ("day", "cost", "RATES")


class Walk:
    """Visits all that some values lead to, nearest first, and digests it."""

    def __init__(self, pickler: Pickler) -> None:
        # The pickler says how each object would be taken apart. The hash is the digest so far.
        self.pickler = pickler
        self.hash = hashlib.sha256()
        # By its id, this has each object's number and the object itself, which keeps that id from
        # being reused. The number stands for the object in the digest.
        self.numbers: dict[int, tuple[int, Any]] = {}
        # These objects have a number, and have yet to be taken apart.
        self.waiting: collections.deque[tuple[Any, Trail]] = collections.deque()
        # This keeps the results of `sketch`, by id and depth, each with its object as above.
        self.sketches: dict[tuple[int, int], tuple[str, Any]] = {}

    def meet(self, value: Any, trail: Trail) -> None:
        """For a subclass: take note of an object. A list or a dict comes as tuples of its parts."""

    def prepare(self, value: Any, trail: Trail) -> None:
        """For a subclass: have a say in how an object is taken apart, just before that is done."""

    def add(self, value: Any, trail: Trail) -> None:
        """Digest a value. The objects in it wait for `finish`."""
        self.hash.update(marshal.dumps(self.token(value, trail), MARSHAL_VERSION))

    def finish(self) -> None:
        """Digest each waiting object by its parts, which may make further objects wait."""
        while self.waiting:
            value, trail = self.waiting.popleft()
            self.prepare(value, trail)
            try:
                parts = self.parts_of(value)
            except Exception as error:  # a class's own __reduce__ may raise anything
                raise SendError(
                    f"cannot send {', which uses '.join(dict.fromkeys(trail))}: this "
                    f"{type(value).__name__} cannot be pickled ({error}). Make or open it inside "
                    "the function.") from None
            if type(value) not in (list, dict):
                self.meet(value, trail)
            self.add((type(value).__name__.encode(), *parts), trail)

    def token(self, value: Any, trail: Trail) -> Any:
        """What stands for a value in the digest.

        An atom stands for itself, and a tuple becomes a tuple of tokens. Any other object becomes a
        list that holds its number, and waits to be taken apart if it is new.
        """
        kind = type(value)
        if kind in ATOMS:
            return value
        if kind is tuple:
            self.meet(value, trail)
            if ATOMS.issuperset(map(type, value)):
                return value
            return tuple([own if type(own) in ATOMS else self.token(own, trail) for own in value])
        if kind in (frozenset, types.CodeType):  # which are shared, or not, as the compiler likes
            return [self.token(tuple(self.parts_of(value)), trail)]
        if id(value) not in self.numbers:
            self.numbers[id(value)] = len(self.numbers), value
            self.waiting.append((value, trail))
        return [self.numbers[id(value)][0]]

    def parts_of(self, value: Any) -> Sequence[Any]:
        """All that matters of an object, in an order that is the same in any process."""
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind is dict:
            return [tuple(value), tuple(value.values())]
        if kind in (set, frozenset):
            return sorted(value, key=self.place_in_set)
        if kind is bytearray:
            return [bytes(value)]
        if isinstance(value, types.CodeType):
            return parts_of_code(value)
        if kind is Namespace:  # whose variables are visited only if they are used
            return [value.name.encode()]
        # A Call stands for what a function will return when the pickle is loaded. This one only
        # gives some code a file name in the study's folder.
        if kind is Call and value.reduction[0] is _loader.code_in_study:
            return [value.reduction[1][0]]  # without its file's name, which is new in each kernel
        # A definition is a function or a class. Neither that nor one of the pickler's singletons is
        # digested as an array or a table.
        if not is_definition(value) and id(value) not in self.pickler.singletons:
            parts = parts_of_array(value) or parts_of_table(value)
            if parts:
                return parts
        # A reduction is a name by which the object is imported, or else a recipe for making it.
        reduction = self.pickler.reduction_of(value)
        if isinstance(reduction, str):
            module = getattr(value, "__module__", None)
            # A module that goes by value is not imported on a worker, so a name in it would find
            # nothing.
            if isinstance(module, str) and self.pickler.goes_by_value(module):
                raise TypeError("it can only be found by its name")
            return [f"{module}:{reduction}".encode()]
        # A reduction may leave out its last parts, which are then None.
        make, arguments, state, items, pairs, *_ = (*reduction, None, None, None)
        if type(state) is dict and kind.__module__.startswith("pandas"):
            state = {name: own for name, own in state.items() if name != "_cache"}
        if is_definition(value):  # whose maker has another name in another cloudpickle
            make = None
        return [make, arguments, state, tuple(items or ()), tuple(pairs or ())]

    def place_in_set(self, item: Any) -> tuple[str, int]:
        """The key by which a set's items are sorted. Python's own order differs between runs."""
        number = -1 if type(item) in ATOMS else self.numbers.get(id(item), (-1,))[0]
        return self.sketch(item, SKETCH_DEPTH), number

    def sketch(self, value: Any, depth: int) -> str:
        """A short text that tells most unequal values apart."""
        if type(value) in ATOMS:
            return repr(value)
        if is_definition(value):
            return str(value.__qualname__)
        if depth == 0:
            return type(value).__name__
        if (id(value), depth) not in self.sketches:
            is_set = type(value) in (set, frozenset)  # to order it might lead back to this value
            parts = value if is_set else self.parts_of(value)[:SKETCH_WIDTH]
            # A tuple only groups an object's parts, and so costs no depth.
            texts = [self.sketch(p, depth if type(p) is tuple else depth - 1) for p in parts]
            text = repr(sorted(texts) if is_set else texts).encode(errors="replace")
            self.sketches[id(value), depth] = hashlib.sha256(text).hexdigest(), value
        return self.sketches[id(value), depth][0]


def parts_of_code(code: types.CodeType) -> list[Any]:
    """What a code object does, without its file and its line numbers."""
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    constants = code.co_consts
    if "__firstlineno__" in code.co_names:  # a class's body, which has its line as a constant
        constants = tuple(own for own in constants if own != code.co_firstlineno)
    # The names are joined, since only the constants may be taken for those of files.
    spelled = repr([code.co_name, names]).encode()
    return [spelled, counts, code.co_code, constants, getattr(code, "co_exceptiontable", b"")]


def parts_of_array(value: Any) -> list[Any] | None:
    """The parts of a NumPy array or number, or None for any other value.

    Its pickle would not do, since that names NumPy's private modules.
    """
    numpy = sys.modules.get("numpy")
    if numpy is None or type(value) is not numpy.ndarray and not isinstance(value, numpy.generic):
        return None
    # Objects must be visited one by one, and texts may name files. Numbers need only a checksum.
    if value.dtype.hasobject or value.dtype.kind == "U":
        return [str(value.dtype), value.shape, value.ravel().tolist()]
    return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]


def parts_of_table(value: Any) -> list[Any] | None:
    """The parts of an object of pandas, or None for any other value.

    Its pickle would not do, since merely reading one may fill its caches and merge its blocks.
    """
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return None
    if isinstance(value, (pandas.DataFrame, pandas.Series)):
        is_series = isinstance(value, pandas.Series)
        columns = [value] if is_series else [value.iloc[:, i] for i in range(value.shape[1])]
        extras = {name: getattr(value, name, None) for name in value._metadata}
        axes = tuple(tuple(parts_of_table(axis) or ()) for axis in value.axes)
        return [type(value), extras, dict(value.attrs), axes, *map(column_of, columns)]
    if isinstance(value, pandas.Index):
        levels = (column_of(value.get_level_values(i)) for i in range(value.nlevels))
        return [tuple(value.names), getattr(value, "freqstr", None), *levels]
    if isinstance(value, pandas.api.extensions.ExtensionArray):
        return [column_of(pandas.Series(value))]
    return None


def column_of(column: Any) -> tuple[Any, ...]:
    """The type and the values of a Series or an Index."""
    pandas, numpy, dtype = sys.modules["pandas"], sys.modules["numpy"], column.dtype
    if isinstance(dtype, numpy.dtype):
        return tuple(parts_of_array(column.to_numpy()) or ())
    if isinstance(dtype, pandas.CategoricalDtype):
        return dtype.ordered, column_of(dtype.categories), column.array.codes.tobytes()
    hashes = pandas.util.hash_pandas_object(pandas.Series(column.array), index=False)
    return str(dtype), hashes.to_numpy().tobytes()

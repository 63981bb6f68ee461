"""The members of a user's class, object or function, without Python's bookkeeping, which differs between versions."""

import dataclasses
import enum
import functools
import inspect
from types import FunctionType
from typing import Any

from pyomo_orpd.experiments.identity.origin import Origin

# functools.wraps copies these onto a wrapper.
_COPIED = frozenset({"__module__", "__name__", "__qualname__", "__doc__", "__annotations__", "__type_params__"})
# From Python 3.14 on, annotations are kept as a function that Python writes.
_ANNOTATING = frozenset({"__annotate__", "__annotate_func__"})


def class_members(cls: type, origin: Origin) -> dict[str, Any]:
    """The methods, attributes and defaults that a class itself defines."""
    namespace = vars(cls)
    if hasattr(namespace.get("class_type"), "jit_methods"):  # numba's jitclass
        compiled = namespace["class_type"]
        return {**compiled.jit_methods, **compiled.jit_static_methods, **compiled.jit_props}
    members = {name: value for name, value in namespace.items() if _is_written_by_user(cls, name, value, origin)}
    if issubclass(cls, enum.Enum):
        members["members"] = [(name, member.value) for name, member in cls.__members__.items()]
    if "_field_defaults" in namespace:  # a named tuple, whose constructor and getters are generated
        members = {name: value for name, value in members.items() if name not in (*namespace["_fields"], "__new__")}
        members |= {"fields": namespace["_fields"], "defaults": namespace["_field_defaults"]}
    if dataclasses.is_dataclass(cls):
        members |= _dataclass_defaults(cls)
    return members


def _dataclass_defaults(cls: type) -> dict[str, Any]:
    """The default, or the function that makes it, of each field that a dataclass itself declares."""
    defaults = {}
    for field in dataclasses.fields(cls):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory
        if default is not dataclasses.MISSING and field.name in inspect.get_annotations(cls):
            defaults[field.name] = default
    return defaults


def attributes_of(value: Any) -> dict[str, Any]:
    """What an object or a function holds, in its dict or in slots. A cached property is left out."""
    if isinstance(value, enum.Enum):
        return {"name": value.name}
    held = getattr(value, "__dict__", {})
    attributes = {name: each for name, each in held.items() if name not in _COPIED | _ANNOTATING}
    for cls in type(value).__mro__:
        for name, member in vars(cls).items():
            if isinstance(member, functools.cached_property):
                attributes.pop(name, None)
            elif inspect.ismemberdescriptor(member) and not _is_special(name) and hasattr(value, name):
                attributes[name] = getattr(value, name)
    return attributes


def _is_written_by_user(cls: type, name: str, value: Any, origin: Origin) -> bool:
    if name in _ANNOTATING or (issubclass(cls, enum.Enum) and name in cls.__members__):
        return False
    may_be_generated = _is_special(name) or (issubclass(cls, tuple | enum.Enum) and name.startswith("_"))
    if not may_be_generated:
        return name != "_abc_impl" and not inspect.ismemberdescriptor(value)
    function = inspect.unwrap(value)
    if not isinstance(function, FunctionType) or not origin.owns_function(function):
        return False
    return "__create_fn__" not in function.__code__.co_qualname  # as dataclass() writes them


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")

"""All that traced code changes goes through a log, so that a branch or a step can be undone."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hres_opt.tracing.code.graph import Graph, Line
from hres_opt.tracing.symbolic.values import UNBOUND


class Place(ABC):
    """Something that can be assigned to: a part of the object `owner`."""

    __slots__ = ("key", "owner")

    def __init__(self, owner: Any, part: Hashable = None) -> None:
        self.owner, self.key = owner, (id(owner), part)

    @abstractmethod
    def get(self) -> Any: ...

    @abstractmethod
    def set(self, value: Any) -> None: ...


class Entry(Place):
    """An entry of a dict, such as a variable. One that is missing is `UNBOUND`."""

    __slots__ = ()

    def get(self) -> Any:
        return self.owner.get(self.key[1], UNBOUND)

    def set(self, value: Any) -> None:
        if value is UNBOUND:
            self.owner.pop(self.key[1], None)
        else:
            self.owner[self.key[1]] = value


class Change(NamedTuple):
    place: Place
    old: Any
    new: Any = None


@dataclass(eq=False)
class Frame:
    changes: dict[Hashable, Change] = field(default_factory=dict)
    born: dict[int, Any] = field(default_factory=dict)  # the objects made meanwhile, by id


class Memory:
    def __init__(self, graph: Graph) -> None:
        self.frames, self._graph = [Frame()], graph
        self.lines: dict[Hashable, Line] = {}  # where each place was first changed

    def born(self, owner: Any) -> Any:
        """Notes an object that the traced code has just made, and returns it."""
        self.frames[-1].born[id(owner)] = owner
        return owner

    def is_born(self, owner: Any, since: int = 0) -> bool:
        return any(id(owner) in frame.born for frame in self.frames[since:])

    def touch(self, place: Place) -> None:
        """Comes before any change to the place."""
        changes = self.frames[-1].changes
        if place.key not in changes:
            changes[place.key] = Change(place, place.get())
            self.lines.setdefault(place.key, self._graph.line)

    def write(self, place: Place, value: Any) -> None:
        self.touch(place)
        place.set(value)

    def open(self) -> int:
        self.frames.append(Frame())
        return len(self.frames) - 1

    def keep(self) -> None:
        """Closes the last frame, whose changes stand."""
        frame, outer = self.frames.pop(), self.frames[-1]
        for key, change in frame.changes.items():
            outer.changes.setdefault(key, change)
        outer.born.update(frame.born)

    def undo(self, since: int) -> None:
        while len(self.frames) > since:
            for change in reversed(self.frames.pop().changes.values()):
                change.place.set(change.old)

    def since(self, depth: int) -> Frame:
        """All that has changed since that frame was opened, with the new values."""
        found = Frame()
        for frame in self.frames[depth:]:
            found.born.update(frame.born)
            for key, (place, old, _) in frame.changes.items():
                if key not in found.changes:
                    found.changes[key] = Change(place, old, place.get())
        return found

    def redo(self, frame: Frame) -> None:
        self.frames[-1].born.update(frame.born)
        for place, _, new in frame.changes.values():
            self.write(place, new)

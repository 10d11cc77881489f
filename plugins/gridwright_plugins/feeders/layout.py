"""Arranges a circuit's series elements as a tree of links, outward from the source."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from gridwright.api import StudyError
from gridwright_plugins.feeders.elements import (
    Element,
    Node,
    is_phase,
    listing,
    nodes_of,
    with_conductors,
)

_MOST_LOOPS = 50


@dataclass(frozen=True, eq=False)
class Link:
    """Elements that become one branch, or three for a transformer with two loaded secondaries."""

    elements: list[Element]
    buses: list[str]
    """Those that it joins. Any other that its elements touch lies inside it."""

    @cached_property
    def nodes(self) -> dict[str, list[Node]]:
        """Its phases at each of those."""
        found = dict.fromkeys(
            n for element in self.elements for n in nodes_of(element) if is_phase(n)
        )
        return {bus: [node for node in found if node[0] == bus] for bus in self.buses}


class Layout:
    """`placed` holds each link with the bus that feeds it, after those that feed that bus."""

    def __init__(
        self, source: Element, series: Sequence[Element], shunts: Sequence[Element]
    ) -> None:
        self._source = [node for node in nodes_of(source) if is_phase(node)]
        self._used = {bus for element in (source, *shunts) for bus in element["buses"]}
        self.opened: list[Element] = []
        """To break loops. Whether that changes anything is for OpenDSS to say."""
        self.loops: list[list[str]] = []
        """The buses of those loops."""
        self.merged: list[Element] = []
        self._links = self._first_links(list(self._one_way(series)), shunts)
        for _ in range(_MOST_LOOPS + 1):
            if (loop := self._place()) is None:
                return
            self._resolve(*loop)
        cause = f"the circuit has over {_MOST_LOOPS} loops, and a feeder must be radial"
        raise StudyError.at(
            self.opened[0]["title"] if self.opened else "", f"{cause}; open its ties"
        )

    def _one_way(self, series: Sequence[Element]) -> Iterator[Element]:
        """Yield the elements, with each line split whose phases are fed from opposite ends."""
        joined = defaultdict(list)
        for element in series:
            nodes = list(filter(is_phase, nodes_of(element)))
            pairs: Iterable[tuple[Node, Node]] = (
                (a, b) for a in nodes for b in nodes if a[0] != b[0]
            )
            for one, other in _conductors(element) if element["kind"] == "line" else pairs:
                joined[one].append(other)
                joined[other].append(one)
        depth, reached = dict.fromkeys(self._source, 0), list(self._source)
        for node in reached:
            for other in joined[node]:
                if other not in depth and is_phase(other):
                    depth[other] = depth[node] + 1
                    reached.append(other)
        for element in series:
            ways: dict[int, list[int]] = defaultdict(list)
            conductors = _conductors(element) if element["kind"] == "line" else []
            for number, (one, other) in enumerate(conductors):
                ways[
                    0 if one not in depth else 1 if depth[one] <= depth.get(other, 0) else -1
                ].append(number)
            if len(ways) > 1 and all(is_phase(node) for pair in conductors for node in pair):
                yield from (with_conductors(element, kept) for way, kept in ways.items() if way)
            else:
                yield element

    def _first_links(self, series: list[Element], shunts: Sequence[Element]) -> list[Link]:
        """Join the elements that share a neutral, with whatever grounds it."""
        groups = [[element] for element in series]
        by_neutral: dict[Node, list[Element]] = {}
        for group in groups:
            for node in [n for n in nodes_of(group[0]) if n[1] > 3]:
                if (other := by_neutral.setdefault(node, group)) is not group:
                    group += other
                    by_neutral |= {n: group for n, each in by_neutral.items() if each is other}
                    other.clear()
        for element in shunts:
            for node in by_neutral.keys() & nodes_of(element):
                if element["kind"] != "reactor" or any(map(is_phase, nodes_of(element))):
                    raise _four_wires(by_neutral[node][0], element)
                by_neutral[node].append(element)
        touches = Counter(bus for element in series for bus in set(element["buses"]))
        links = []
        for group in filter(None, groups):
            buses = list(dict.fromkeys(bus for element in group for bus in element["buses"]))
            if len(buses) > len(set(group[0]["buses"])):
                raise _four_wires(group[0], group[1])
            live = [bus for bus in buses if bus in self._used or touches[bus] > 1]
            links.append(Link(group, live if len(buses) > 2 and len(live) >= 2 else buses))
        return links

    def _place(self) -> tuple[list[Link], list[str]] | None:
        """Walk out from the source. Return the links and buses of the first loop that is met."""
        touching = defaultdict(list)
        for link in self._links:
            for bus in link.buses:
                touching[bus].append(link)
        fed: dict[Node, tuple[Link, str] | None] = dict.fromkeys(self._source)
        self.placed: list[tuple[Link, str]] = []
        waiting, reached = set(self._links), [self._source[0][0]]
        for near in reached:
            ready = [
                k
                for k in touching[near]
                if k in waiting and fed.keys() >= set(k.nodes[near]) > set()
            ]
            waiting.difference_update(ready)
            for link in self._in_parallel(ready, near):
                far = [node for bus in link.buses if bus != near for node in link.nodes[bus]]
                if twice := [node for node in far if node in fed]:
                    return _loop(link, link.nodes[near][0], twice[0], fed)
                fed |= dict.fromkeys(far, (link, near))
                self.placed.append((link, near))
                reached += [bus for bus in link.buses if bus != near]
        self.unreached = [e for link in self._links if link in waiting for e in link.elements]
        for link in waiting:
            if any(node in fed for nodes in link.nodes.values() for node in nodes):
                cause = "only some of its phases are live, which a study cannot hold"
                raise StudyError.at(
                    link.elements[0]["title"], f"{cause}; feed them all, or disable it"
                )
        return None

    def _in_parallel(self, ready: list[Link], near: str) -> list[Link]:
        """Join the links that lead from one bus to the same conductor of another."""
        joined: list[Link] = []
        for link in ready:
            far = {node for bus in link.buses if bus != near for node in link.nodes[bus]}
            alike = [
                k
                for k in joined
                if {*k.buses} == {*link.buses}
                and any(far.intersection(n) for n in k.nodes.values())
            ]
            if alike:
                joined = [k for k in joined if k not in alike]
                joined.append(self._join([*alike, link], link.buses))
            else:
                joined.append(link)
        return joined

    def _join(self, links: list[Link], buses: list[str]) -> Link:
        whole = Link([element for link in links for element in link.elements], buses)
        self._links = [link for link in self._links if link not in links] + [whole]
        self.merged += whole.elements
        return whole

    def _resolve(self, links: list[Link], buses: list[str]) -> None:
        """Merge a loop that is only two paths between the same buses. Open any other."""
        outside = {bus for link in self._links if link not in links for bus in link.buses}
        ends = [bus for bus in buses if bus in outside or bus in self._used]
        if len(ends) == 2 and all(len(link.buses) == 2 for link in links):
            self._join(links, ends)
            return
        idlest = min(links, key=lambda link: max(e["peak_kva"] for e in link.elements))
        self._links.remove(idlest)
        self.opened += idlest.elements
        self.loops.append(buses)


def _conductors(line: Element) -> list[tuple[Node, Node]]:
    nodes = nodes_of(line)
    return list(zip(nodes, nodes[len(nodes) // 2 :], strict=False))


def _loop(
    closer: Link, one: Node, other: Node, fed: dict[Node, tuple[Link, str] | None]
) -> tuple[list[Link], list[str]]:
    paths = []
    for start in (one, other):
        path, node = list[tuple[str, Link | None]](), start
        while step := fed[node]:
            path.append((node[0], step[0]))
            near = step[0].nodes[step[1]]
            node = (step[1], node[1]) if (step[1], node[1]) in near else near[0]
        paths.append([(node[0], None), *path[::-1]])
    shared = sum(a == b for a, b in zip(*paths, strict=False))
    around = paths[0][shared:] + paths[1][shared:][::-1]
    buses = dict.fromkeys([paths[0][shared - 1][0], *(bus for bus, _ in around)])
    return [*dict.fromkeys(link for _, link in around if link), closer], list(buses)


def _four_wires(*elements: Element) -> StudyError:
    names = listing(element["title"] for element in elements)
    cause = "they share a neutral conductor, which a study has no place for"
    return StudyError.at(names, f"{cause}; ground it at each bus, or reduce it with `kron=yes`")

"""Where an opaque objective is called for a proof: on every core, or on a Dask cluster.

Either way it is apart from this process, so that one which never returns can be left behind.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache, partial

import numpy as np

from hres_opt.blackbox.own.code import Code
from hres_opt.blackbox.proving.workers import connect, cores
from hres_opt.errors import InputError
from hres_opt.host import Host, WorkerLost
from hres_opt.plant.proof import Proof
from hres_opt.plant.space import Floats

Outcomes = Callable[[Floats], Floats]  # as `Code.outcomes`; it may raise `TimeoutError`

_GRACE_S = 2.0  # for the calls that are under way when the time ends


@contextmanager
def calling(code: Code, clock: Proof, scheduler: str | None) -> Iterator[Outcomes]:
    packed = pickle.dumps(code)
    with ExitStack() as stack:
        if scheduler is None:
            hosts = [stack.enter_context(closing(Host(separate=True))) for _ in range(cores())]
            for host in hosts:
                host.place(pickle.loads, packed)
            yield partial(_in_turn, len(hosts), partial(_on_hosts, hosts, code.script.shown, clock))
            return
        client = stack.enter_context(connect(scheduler))

        def on_cluster(parts: list[Floats]) -> list[Floats]:
            futures = [client.submit(_call, packed, part, pure=False) for part in parts]
            return [future.result(min(clock.seconds_left, 1e6) + _GRACE_S) for future in futures]

        yield partial(_in_turn, sum(client.nthreads().values()), on_cluster)


def _in_turn(workers: int, call: Callable[[list[Floats]], list[Floats]], designs: Floats) -> Floats:
    """Designs are dealt out like cards, since neighbours take about as long as each other."""
    hands = min(workers, len(designs))
    outcomes = np.empty((2, len(designs)))
    for hand, rows in enumerate(call([designs[hand::hands] for hand in range(hands)])):
        outcomes[:, hand::hands] = rows
    return outcomes


def _on_hosts(
    hosts: Sequence[Host], source: str, clock: Proof, parts: list[Floats]
) -> list[Floats]:
    for host, part in zip(hosts, parts, strict=False):
        host.begin("outcomes", part)
    try:
        return [host.finish(clock.seconds_left + _GRACE_S) for host in hosts[: len(parts)]]
    except WorkerLost:
        if not clock.seconds_left:
            raise
        raise InputError(
            f"{source} ended the process that ran it. Have it return a value, or raise an "
            "exception, for every design."
        ) from None


def _call(packed: bytes, designs: Floats) -> Floats:
    return _unpacked(packed).outcomes(designs)


_unpacked = lru_cache(maxsize=1)(pickle.loads)

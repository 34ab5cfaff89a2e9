"""The finest grid of round steps whose designs could all be simulated in a given time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from hres_opt.plant.space import Range, Space


def finest_grid(space: Space, most_designs: float) -> Space | None:
    """About as many values of each size, and no more than it has. None if the ends are too many."""
    options = [list(_coarsened(size)) for size in space.ranges]
    chosen = [0] * len(options)

    def count(k: int) -> float:
        return Space([options[k][chosen[k]]]).design_count

    open_ = [k for k in range(len(options)) if len(options[k]) > 1]
    while open_:
        k = min(open_, key=count)
        chosen[k] += 1
        if math.prod(map(count, range(len(options)))) > most_designs:
            chosen[k] -= 1
            open_.remove(k)
        elif chosen[k] == len(options[k]) - 1:
            open_.remove(k)
    grid = Space(each[place] for each, place in zip(options, chosen, strict=True))
    return grid if grid.design_count <= most_designs else None


def _coarsened(size: Range) -> Iterator[Range]:
    """From the coarsest. Each keeps the low end, and holds only values that the size may take."""
    width = size.high - size.low
    if not width:
        yield size
        return
    top = math.floor(math.log10(width))
    for power, digit in itertools.product(range(top, top - 9, -1), (5, 2, 1)):
        step = float(f"{digit}e{power}")
        if size.step:
            step = round(max(round(step / size.step), 1) * size.step, size.decimals)
        if step <= width * (1 + 1e-12):
            high = size.low + math.floor(width / step + 1e-9) * step
            yield replace(size, high=min(float(f"{high:.12g}"), size.high), step=step)
        if step == size.step:
            return

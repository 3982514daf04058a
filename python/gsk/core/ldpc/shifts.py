"""The choice of circulant shifts. Importing this module compiles it.

Only integers are used, so every machine builds the same code.
"""

from ..arrays import Indices
from ..jit import kernel

_FULL_WEIGHT = 1 << 40


@kernel("void(i8[:, ::1], i8[::1], i8[::1], i8[::1], i8[::1], i8[:, ::1], i8[::1], i8[::1], i8[:, ::1])")
def choose_shifts(
    edges: Indices,
    rows: Indices,
    starts: Indices,
    damping: Indices,
    row_damping: Indices,
    placed: Indices,
    filled: Indices,
    harm: Indices,
    walks: Indices,
) -> None:
    """Replaces each edge's shift, in turn, by the next one that closes the least harmful cycles.

    Edges (column, shift) are sorted by column, and column c owns starts[c]..starts[c + 1]. A cycle's harm
    is halved damping[c] times for each column on it and row_damping[r] times for each row, so short cycles
    through light columns count most. Walks are followed breadth first until `walks` is full. `placed`,
    `filled` (the edges of each row so far, and their number) and `harm` (one for each shift) are scratch.
    """
    size = len(harm)
    for edge in range(len(edges)):
        for shift in range(size):
            harm[shift] = 0
        # A walk enters a column by an edge: (that edge, the bit's place in the column, its weight).
        walks[0, 0], walks[0, 1], walks[0, 2] = edge, 0, _FULL_WEIGHT
        done, found = 0, 1
        while done < found:
            entry, place, weight = walks[done, 0], walks[done, 1], walks[done, 2]
            column = edges[entry, 0]
            for leaving in range(starts[column], min(starts[column + 1], edge)):
                if leaving == entry:
                    continue
                row, lane = rows[leaving], place - edges[leaving, 1]
                lane += size if lane < 0 else 0
                if row == rows[edge]:
                    harm[size - lane if lane else 0] += weight
                onward_weight = weight >> row_damping[row]
                for index in range(min(filled[row], len(walks) - found)):
                    onward = placed[row, index]
                    lighter = onward_weight >> damping[edges[onward, 0]]
                    if onward != leaving and lighter >= _FULL_WEIGHT >> 24:
                        bit = lane + edges[onward, 1]
                        bit -= size if bit >= size else 0
                        walks[found, 0], walks[found, 1], walks[found, 2] = onward, bit, lighter
                        found += 1
            done += 1

        # Parallel edges close cycles among themselves: one shift twice cancels, and equal gaps make squares.
        for one in range(starts[edges[edge, 0]], edge):
            if rows[one] == rows[edge]:
                harm[edges[one, 1]] += _FULL_WEIGHT << 10
                for other in range(starts[edges[edge, 0]], one + 1):
                    if rows[other] == rows[edge]:
                        total = edges[one, 1] + edges[other, 1]
                        for doubled in range(total % size, 2 * size, size):
                            if doubled % 2 == 0:
                                harm[doubled // 2] += _FULL_WEIGHT >> 4

        best = shift = edges[edge, 1]
        for _ in range(size):
            shift = shift + 1 if shift + 1 < size else 0
            if harm[shift] < harm[best]:
                best = shift
        edges[edge, 1] = best
        placed[rows[edge], filled[rows[edge]]] = edge
        filled[rows[edge]] += 1

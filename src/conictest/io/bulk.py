"""Many lines of a large text file at once, where they are as regular as a program writes them."""

import numpy as np

from conictest.io.cells import GAPS, Row, parse_row

USUAL_GAPS = ("", "NA", "NaN", "nan", "null", ".")


def regular_rows(
    lines: list[str], number: int, delimiter: str, decimal: str, like: Row
) -> list[Row] | None:
    """Return the rows of lines that have numbers where `like` has, or None if any has not.

    The first is line `number`. The result is what parsing each line would give.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    width, memory = len(like.values), {"memory_pool": pa.system_memory_pool()}
    split = pc.split_pattern(pa.array(lines, pa.string(), **memory), delimiter, **memory)
    if delimiter == " " or not (np.diff(split.offsets.to_numpy()) == width).all():
        return None
    cells, labels = split.values, sorted({0, *like.text})
    numbers = np.ones((len(lines), width), bool)
    numbers[:, labels] = False
    spelt = cells.filter(pa.array(~numbers.ravel())).to_pylist()
    cells = pc.filter(cells, pa.array(numbers.ravel()), **memory)
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".", **memory)
    try:
        parsed = pc.cast(cells, pa.float64(), **memory)
    except pa.ArrowInvalid:
        gaps = pc.is_in(cells, pa.array([gap for gap in USUAL_GAPS if gap.lower() in GAPS]))
        try:
            parsed = pc.cast(pc.if_else(gaps, "nan", cells, **memory), pa.float64(), **memory)
        except pa.ArrowInvalid:
            return None
    values = np.empty(numbers.shape)
    values[numbers] = parsed.to_numpy()
    rows = []
    for i, row in enumerate(values):
        own = [cell.lstrip(" ") for cell in spelt[i * len(labels) : (i + 1) * len(labels)]]
        own = [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in own]
        if any('"' in cell for cell in own):
            return None
        part = parse_row(number + i, own, decimal)
        row[labels] = part.values
        text = {labels[j]: cell for j, cell in part.text.items()}
        rows.append(Row(number + i, row, text, spelt=dict(zip(labels, part.cells(), strict=True))))
    return rows

"""The file that holds some replications of one cell."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError
from conictest.options import FORMAT_VERSION
from conictest.simulation.running.batch import FAILED, TABLES, Batch
from conictest.simulation.storage.files import Damaged, check_version, replacing

TABLES_IN_FORMAT = {1: 2, 2: 4, 3: 6, 4: 6, 5: 7}  # How many of TABLES, from the first on.


def replications_in(path: Path) -> range:
    """Return the replication numbers that a batch file holds, from its name."""
    first, last = path.name.partition(".")[0].split("-")
    return range(int(first), int(last) + 1)


def write_batch(path: Path, batch: Batch, compressed: bool = True) -> None:
    """Store a batch. Of the messages, it stores those of the failures, row by row."""
    fields = vars(batch) | {"messages": batch.messages[batch.decisions == FAILED].astype(str)}
    del fields["estimates"], fields["sources"]
    fields["orders"] = json.dumps(list(batch.orders.items()))
    fields["too_many"] = [one.are_too_many for one in batch.estimates]
    if batch.sources:
        fields["sources"] = json.dumps(batch.sources)
    if any(one.names for one in batch.estimates):
        fields["estimates"] = json.dumps([(one.names, [*one.fields]) for one in batch.estimates])
        for row, one in enumerate(batch.estimates):
            fields[f"estimates_{row}"] = np.array(list(one.fields.values()))
    save = np.savez_compressed if compressed else np.savez
    with replacing(path) as scratch, scratch.open("wb") as file:
        save(file, format_version=FORMAT_VERSION, **fields)


def read_batch(path: Path) -> Batch:
    """Load a stored batch of any released format."""
    with path.open("rb") as file:
        try:
            return _from_arrays(dict(np.load(file)), path)
        except InputError:
            raise
        except Exception as error:  # Zip, zlib and NumPy each have errors of their own.
            raise Damaged(path, error) from None


def _from_arrays(stored: dict[str, Any], path: Path) -> Batch:
    version = int(stored["format_version"])
    check_version(version, path)
    measures = stored["measured"].shape[2] if "measured" in stored else 0
    batch = Batch.pending(stored["tests"].tolist(), len(replications_in(path)), measures)
    for name in TABLES[: TABLES_IN_FORMAT[version]]:
        table = getattr(batch, name)
        if name == "messages":
            table[batch.decisions == FAILED] = stored[name]
        else:
            table[:] = stored[name].reshape(table.shape)
    for row, (names, keys) in enumerate(json.loads(str(stored.get("estimates", [])))):
        batch.estimates[row].names = names
        batch.estimates[row].fields = dict(zip(keys, stored[f"estimates_{row}"], strict=True))
    for row in np.flatnonzero(stored.get("too_many", [])).tolist():
        batch.estimates[row].give_up()
    batch.orders = dict(json.loads(str(stored.get("orders", []))))
    batch.sources = json.loads(str(stored.get("sources", {})))
    batch.other_seconds = float(stored["other_seconds"])
    batch.megabytes = float(stored["megabytes"])
    batch.cpu = str(stored["cpu"])
    batch.run_began = float(stored.get("run_began", 0))
    batch.ended = float(stored.get("ended", 0))
    return batch

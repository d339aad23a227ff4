"""How Snakemake was called: with which config files, and with which values beside them."""

import json
import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from conictest.pipeline.encoding import readable
from conictest.simulation.config.checks import resolved


def _merged(files: Sequence[Path]) -> dict[str, Any]:
    config: dict[str, Any] = {}
    for file in files:
        update_config(config, load_configfile(file))
    return config


def _changes(config: Mapping[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parts of a config that its files do not give."""
    found = {}
    for key, value in config.items():
        if isinstance(value, Mapping) and isinstance(base.get(key), Mapping):
            if inner := _changes(value, base[key]):
                found[key] = inner
        elif key not in base or repr(value) != repr(base[key]):
            found[key] = value
    return found


def invocation(config: Mapping[str, Any], files: Sequence[Path]) -> dict[str, Any]:
    """Return the command that gives the same config again, from the same folder, and its parts.

    Snakemake lists the Snakefile's own config last, and lets the others overrule it. What the
    files do not explain came from --config, however that was spelt, or from a profile.
    """
    own, further = files[-1:], files[:-1]
    overrides, words = _changes(config, _merged([*own, *further])), ["snakemake", "--cores", "all"]
    if further:
        words += ["--configfile", *map(os.path.relpath, further)]
    if overrides:
        texts = (one if isinstance(one, str) else json.dumps(one) for one in overrides.values())
        words += ["--config", *map("{}={}".format, overrides, texts)]
    # `readable` may have copied config.yaml.
    names = [os.path.relpath(file).removeprefix(".snakemake/") for file in (*own, *further)]
    return {"command": shlex.join(words), "config_files": names, "overrides": overrides}


def config_today(provenance: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config that a finished run's command would have now."""
    files = [Path(readable(os.curdir, name)) for name in provenance["config_files"]]
    update_config(config := _merged(files), provenance["overrides"])
    return dict(json.loads(json.dumps(resolved(config, files), default=str)))

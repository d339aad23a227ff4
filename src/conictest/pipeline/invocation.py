"""How Snakemake was called: with which config files, and with which values beside them."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from conictest.simulation.study.checks import resolved
from conictest.simulation.study.reading import read_config, read_setting
from conictest.simulation.values import merged


@dataclass(frozen=True)
class Invocation:
    """What a run's config is made from. A later file or setting overrules an earlier one.

    We read these ourselves, since the config that Snakemake makes of them has lost how each value
    was typed.
    """

    files: Sequence[Path]  # config.yaml, and then those of --configfile.
    settings: Sequence[str] = ()  # Those of --config, each as key=value.

    @classmethod
    def of(cls, workflow: Any) -> "Invocation":
        """Return the call of a Snakemake workflow. A Snakefile may name another first config."""
        called = workflow.config_settings
        given = list(map(Path, called.configfiles))
        own = list(map(Path, workflow.configfiles[len(given) :]))
        own = own or [Path(workflow.basedir, "config.yaml")]
        files = given if called.replace_workflow_config else own + given
        return cls(files, called.config_args or ())

    def config(self) -> dict[str, Any]:
        """Return the merged config, which is yet to be checked."""
        return merged(*map(read_config, self.files), *map(read_setting, self.settings))

    def record(self) -> dict[str, Any]:
        """Return the command that gives the same config again from this folder, and its parts."""
        names = list(map(os.path.relpath, self.files))
        words = ["snakemake", "--cores", "all"]
        if names[1:]:
            words += ["--configfile", *names[1:]]
        if self.settings:
            words += ["--config", *self.settings]
        return {"command": shlex.join(words), "config_files": names, "settings": self.settings}


def config_today(provenance: Mapping[str, Any]) -> dict[str, Any]:
    """Return the config that a finished run's command would have now."""
    files = list(map(Path, provenance["config_files"]))
    config = Invocation(files, provenance.get("settings", ())).config()
    overrides = provenance.get("overrides", {})  # Format 4 has these, and no settings.
    return resolved(merged(config, overrides))

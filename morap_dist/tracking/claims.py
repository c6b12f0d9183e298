"""Record on a group which folders have it, so that no folder supersedes another's runs.

A claim is a tag named after the folder. On a configuration its value lists the folder's seeds.
"""

import json

from morap_dist.results.manifest import Seeds, list_seeds, run_key
from morap_dist.tracking.description import CONFIGURATION, MAX_VALUE
from morap_dist.tracking.writers.base import StoredRun

_PREFIX = "morap.folder."
_EVERYTHING = "all"


class Claims:
    """One folder's view of the claims. A copy of its own store may name it by `former_id`."""

    def __init__(self, folder_id: str, former_id: str | None = None) -> None:
        self._name = _PREFIX + folder_id
        self._names = {self._name, _PREFIX + (former_id or folder_id)}

    def claim(self, seeds: Seeds | None = None) -> dict[str, str]:
        """Return the tag that claims a group. Seeds too many for a tag claim every child."""
        text = json.dumps(seeds, separators=(",", ":"))
        return {self._name: _EVERYTHING if seeds is None or len(text) > MAX_VALUE else text}

    def release(self) -> dict[str, str | None]:
        """Return the change of tags that withdraws this folder's claim."""
        return dict.fromkeys(self._names)

    def is_mine(self, group: StoredRun) -> bool:
        return not self._names.isdisjoint(group.tags)

    def of_others(self, group: StoredRun) -> list[str]:
        names = (name for name in group.tags if name.startswith(_PREFIX))
        return [group.tags[name] for name in names if name not in self._names]

    def unclaimed(self, parent: StoredRun | None, keys: set[str]) -> set[str]:
        """Return those of a configuration's keys that no other folder has."""
        for claim in self.of_others(parent) if parent and keys else []:
            if claim == _EVERYTHING:
                return set()
            assert parent
            seeds = list_seeds(json.loads(claim))
            keys = keys - {run_key(parent.tags[CONFIGURATION], seed) for seed in seeds}
        return keys

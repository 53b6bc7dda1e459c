"""What a folder remembers whatever its runs hold, also when one starts afresh. It is `folder` in the manifest."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from centrality_udfs.ingest.days import DAY

if TYPE_CHECKING:
    from centrality_udfs.folder.log import Published


@dataclass(frozen=True)
class SetAside:
    """The run `name` can be restored `until` that time. Up to format version 3, `forget` stored it as another `run`."""

    name: str
    run: str
    until: int


@dataclass(frozen=True)
class Folder:
    """`key` is the fingerprint of this run's key. `catalogs` are all that were ever written to.

    `highest_ids` are the highest community and circle that there ever were.
    `side_files` has the stamp of the file behind the node table and the assignment.
    `erased` is the step of the last `forget`. A run from before it is kept only as one of its `copies`, which has the
    suffix of each one's folder.
    `warehouses` are the folders of those catalogs that ended with their session, and left their files.
    """

    key: str = ""
    catalogs: tuple[str, ...] = ()
    highest_ids: dict[str, int] = field(default_factory=dict)
    side_files: dict[str, str] = field(default_factory=dict)
    set_aside: tuple[SetAside, ...] = ()
    erased: int = 0
    warehouses: tuple[str, ...] = ()
    copies: dict[str, str] = field(default_factory=dict)

    def at(self, now: int, key: str, catalog: str, warehouse: str) -> "Folder":
        """As a new run finds it."""
        catalogs = tuple(filter(None, dict.fromkeys((*self.catalogs, catalog))))
        warehouses = tuple(filter(None, dict.fromkeys((*self.warehouses, warehouse))))
        set_aside = tuple(each for each in self.set_aside if each.until > now)
        return replace(self, key=key, catalogs=catalogs, warehouses=warehouses, set_aside=set_aside)

    def may_keep(self, entry: "Published") -> bool:
        return entry.number >= self.erased or entry.run in self.copies

    def having_seen(self, ids: dict[str, int]) -> "Folder":
        higher = {group: max(number, self.highest_ids.get(group, number)) for group, number in ids.items()}
        return replace(self, highest_ids=self.highest_ids | higher)

    def setting_aside(self, run: str, now: int, days: float) -> "Folder":
        return replace(self, set_aside=(*self.set_aside, SetAside(run, run, now + int(days * DAY))))

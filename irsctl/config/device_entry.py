"""One device of a bench: its driver, and that driver's own keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from irsctl.devices import registry
from irsctl.devices.driver_file import AnyKeys, in_folder, split_driver
from irsctl.errors import InputError
from irsctl.files.settings import Settings
from irsctl.files.yaml_text import Document, Place


@dataclass(frozen=True, eq=False)
class DeviceEntry:
    """A driver's file is executed only when `driver_class` or `settings` is first asked for.

    Attributes:
        group: The kind of device.
        driver: The driver's name for the registry, so a file has its whole path.
        keys: The driver's keys as the bench file gives them.
        document: The bench file, for errors that name the line.
        place: Where in it the keys are.
        siblings: The keys beside the driver's own, to suggest for a misspelt one.
        settings_class: Stands in for the driver's `Settings` where no driver is to be loaded.
        simulated: Whether the simulator plays this device.
    """

    group: registry.Group
    driver: str
    keys: Mapping[str, Any]
    document: Document
    place: Place = ()
    siblings: Sequence[str] = ()
    settings_class: type[Settings] | None = None
    simulated: bool = False

    @property
    def is_from_file(self) -> bool:
        return split_driver(self.driver) is not None

    @cached_property
    def driver_class(self) -> Any:
        try:
            return registry.load(self.group, self.driver)
        except InputError as error:
            raise self.document.error((*self.place, "driver"), str(error), error.hint) from error.__cause__

    @cached_property
    def settings(self) -> Settings:
        settings_class = self.settings_class or self.driver_class.Settings
        if settings_class is Settings and self.keys:
            key = next(iter(self.keys))
            hint = "give the class a constructor that takes the settings, as docs/drivers.md shows"
            raise self.document.error((*self.place, key), "the driver's class takes no keys", hint)
        return self.document.validate(settings_class, dict(self.keys), self.place, self.siblings)

    def check(self) -> None:
        """Load the driver, and hold the keys to it."""
        _ = self.settings

    def record(self, defaults: bool = True) -> dict[str, Any]:
        return self.settings.model_dump(mode="json", by_alias=True, exclude_defaults=not defaults)


def device_entry(
    group: registry.Group,
    driver: str,
    keys: Mapping[str, Any] | None,
    document: Document,
    place: Place,
    folder: Path,
    *,
    siblings: Sequence[str] = (),
    settings_class: type[Settings] | None = None,
    simulated: bool = False,
) -> DeviceEntry:
    """The entry, with its keys checked unless that would execute a user's file."""
    driver = in_folder(driver, folder.absolute())
    if parts := split_driver(driver):
        document.files.append(Path(parts[0]))
        if simulated:
            settings_class = AnyKeys
    entry = DeviceEntry(group, driver, keys or {}, document, place, siblings, settings_class, simulated)
    if not entry.is_from_file:
        entry.check()
    return entry

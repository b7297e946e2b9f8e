"""What each axis of a bench means to the simulated room."""

from collections.abc import Mapping

from irsctl.config.device_entry import DeviceEntry
from irsctl.config.simulation import Coordinate, Simulation
from irsctl.devices.axes import FREQUENCY

# The room follows an axis with one of these names whatever its driver, so that a real one can be tried out.
_BY_NAME: dict[str, Coordinate] = {
    "angle_deg": "azimuth",
    "azimuth_deg": "azimuth",
    "elevation_deg": "elevation",
    "distance_m": "distance",
}


def simulated_coordinates(axes: Mapping[str, DeviceEntry], simulation: Simulation) -> dict[str, Coordinate]:
    """For each axis that the room follows, the coordinate of the moving antenna that it sets."""
    coordinates: dict[str, Coordinate] = {}
    for name, axis in axes.items():
        if axis.simulated:
            coordinates[name] = _of_sim_axis(name, axis, simulation, coordinates)
    for name in axes:
        is_free = name not in coordinates and _BY_NAME.get(name) not in coordinates.values()
        if name in _BY_NAME and is_free and simulation.has_geometry:
            coordinates[name] = _BY_NAME[name]
    return coordinates


def _of_sim_axis(
    name: str, axis: DeviceEntry, simulation: Simulation, taken: Mapping[str, Coordinate]
) -> Coordinate:
    if name == FREQUENCY:
        raise axis.document.error(axis.place, "the simulator is retuned without an axis", "remove this one")
    if not simulation.has_geometry:
        cause = f"the channel of the `{simulation.scene}` scene does not follow from the antennas' places"
        raise axis.document.error(axis.place, cause, "use `scene: indoor` or `scene: anechoic`")
    coordinate = dict(axis.settings)["coordinate"] or _BY_NAME.get(name, "azimuth")
    if coordinate in taken.values():
        hint = "give each its own `coordinate`: azimuth, elevation or distance"
        raise axis.document.error(axis.place, f"another simulated axis sets the {coordinate} too", hint)
    return coordinate

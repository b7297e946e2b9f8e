"""Drivers for real devices, each beside an emulator of its device.

Of irsctl they import only `irsctl.devices`, as a driver in any other package would. See docs/drivers.md.
"""

"""The release number, which `setup.cfg` and each manifest read."""

VERSION = "0.5.0"

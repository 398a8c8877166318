"""Presence and each person's breathing rate from WiFi channel state information. Not a medical device.

The names in `__all__` are the whole public interface; modules that begin with an underscore may change at any time.
"""

import lazy_loader as _lazy_loader

from multibreath._version import __version__ as __version__

# The names are listed in __init__.pyi, and loaded on first use so that the command line starts without numpy.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

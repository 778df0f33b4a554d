"""A pricer and risk engine for Korean equity-linked securities.

``__init__.pyi`` lists the public interface; the rest is private. Each name is imported on first
use, so that a short script or command starts quickly.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, _names = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "charts"]  # which needs an extra

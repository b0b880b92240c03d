"""From VNA sweeps to path-loss models, with an audit of the antenna gains.

__init__.pyi lists the public names. Each loads on first use, so that `friis --help` stays quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")

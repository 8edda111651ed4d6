"""Clearway's public Python API. Everything a program needs is named in `__init__.pyi`; the rest may change.

>>> import dss
>>> plan = dss.plan(dss.load_study(), budget=10_000)
>>> plan.cost <= 10_000 and plan.after.delay_veh_h < plan.before.delay_veh_h
True
"""

import lazy_loader

# Each name loads its module when it is first used, so a command pays only for what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Published and regression values against ours. ``python -m validation`` rewrites the page.

Each module that is not named ``_*`` has a ``TITLE``, a docstring that names its sources, a function
``checks`` and a list ``NOT_REPRODUCED``. The tests run every check.
"""

"""Builds the C loops. Everything else about the package is in pyproject.toml."""

import os
from glob import glob

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "qss.kernel.loops",
            sorted(glob("qss/kernel/*.c")),
            depends=sorted(glob("qss/kernel/*.h")),
            extra_compile_args=["/std:c11"] if os.name == "nt" else ["-O3", "-funroll-loops"],
            py_limited_api=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)

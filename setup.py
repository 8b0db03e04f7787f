"""The one C extension. Without a compiler the build goes on, and NumPy does its work."""

from setuptools import Extension, setup

NATIVE = "dmdd/wear/duty/native"

setup(
    ext_modules=[
        Extension(
            "dmdd.wear.duty._native",
            sources=[f"{NATIVE}/{name}.c" for name in ("module", "portable", "avx512", "neon")],
            depends=[f"{NATIVE}/{name}.h" for name in ("frame", "walk", "scalar")],
            extra_compile_args=["-O3", "-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"],
            optional=True,
        )
    ]
)

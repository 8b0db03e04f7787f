"""The one C extension. Without a compiler the build goes on, and NumPy does its work."""

from setuptools import Extension, setup

NATIVE = "dmdd/wear/duty/native"

setup(
    ext_modules=[
        Extension(
            "dmdd.wear.duty._native",
            sources=[f"{NATIVE}/module.c", f"{NATIVE}/portable.c", f"{NATIVE}/avx512.c"],
            depends=[f"{NATIVE}/frame.h", f"{NATIVE}/walk.h"],
            extra_compile_args=["-O3", "-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"],
            optional=True,
        )
    ]
)

"""What a shipped kernel can tell the compiler. It changes no result."""

from collections.abc import Callable
from typing import Any, TypeVar

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def seldom(kernel: Kernel) -> Kernel:
    """Mark what most steps of most diagrams skip. It is then compiled once and called, not copied into each caller."""
    vars(kernel)["is_seldom"] = True
    return kernel


def is_seldom(kernel: Callable[..., Any]) -> bool:
    return "is_seldom" in vars(kernel)


def vectorised(kernel: Kernel) -> Kernel:
    """Mark a loop over long arrays. It is then optimised by itself before it is copied into each caller."""
    vars(kernel)["is_vectorised"] = True
    return kernel


def is_vectorised(kernel: Callable[..., Any]) -> bool:
    return "is_vectorised" in vars(kernel)


def compiled_as(kernel: Callable[..., Any]) -> Callable[[Kernel], Kernel]:
    """Mark a method that also takes arrays, for which compiled code runs `kernel`. That takes single numbers."""

    def mark(method: Kernel) -> Kernel:
        vars(method)["compiled_as"] = kernel
        return method

    return mark


def to_compile(method: Kernel) -> Kernel:
    kernel: Kernel = vars(method).get("compiled_as", method)
    return kernel

"""Split the names that --extra-methods takes. A comma parts two methods, but also exchange from correlation."""

from qcengine.exceptions import InputError

from qcpdft.ontop.functional import parse_method


def split_methods(words: list[str]) -> list[str]:
    """Return the methods in `words`, such as ["ftPBE,tGGA_X_B88,GGA_C_P86", "MC23"].

    What follows a comma belongs to the name before it if it is no method by itself, and the two together are one.
    """
    methods: list[str] = []
    for word in words:
        first, *rest = (part.strip() for part in word.split(","))
        methods.append(first)
        for part in rest:
            if part and not _is_method(part) and _is_method(f"{methods[-1]},{part}"):
                methods[-1] += f",{part}"
            else:
                methods.append(part)
    return [name for name in methods if name]


def _is_method(name: str) -> bool:
    try:
        parse_method(name)
    except InputError:
        return False
    return True

"""The keywords that ask for other orbitals than the natural ones."""

from typing import Literal

from qcpdft.schema.keywords.kinds import Count, Topic


class OrbitalKindKeywords(Topic):
    """The keywords that choose the orbitals of sheets, cube files and a second Molden file. They change no energy."""

    orbital_kind: Literal["natural", "localized", "common", "transition"] = "natural"
    """Also return [other active orbitals](pictures.md#other-kinds-of-orbitals): `localized` ones, those `common` to
    several states, or natural `transition` orbitals (NTOs).
    """
    transition_roots: tuple[Count, Count] | None = None
    """With `orbital_kind` `transition`: the initial and the final root. By default they are the lowest state and
    `root`. If `root` is the lowest, every other state is a final one.
    """

    def check_orbital_kind(self, state_count: int) -> None:
        """Raise a `ValueError` if these orbitals cannot be made from `state_count` states."""
        if self.orbital_kind in ("common", "transition") and state_count < 2:
            raise ValueError(f"orbital_kind '{self.orbital_kind}' needs 2 or more 'states'")
        if self.transition_roots is None:
            return
        if self.orbital_kind != "transition":
            raise ValueError("transition_roots needs orbital_kind 'transition'")
        if len(set(self.transition_roots)) < 2 or max(self.transition_roots) >= state_count:
            raise ValueError(f"transition_roots needs two different roots from 0 to {state_count - 1}")

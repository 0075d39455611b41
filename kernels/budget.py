"""The error budget: the one place where a user's tolerance is split among the sources of error."""

from typing import NamedTuple, Self


class ErrorBudget(NamedTuple):
    """Relative errors. Each is handed down as a number to the code that has to hold it."""

    tolerance: float  # of a result: an estimate above it is warned of
    quadrature: float  # of an operator's entries
    far_field: float  # quadrature of the far field of given currents
    near_field: float  # quadrature of their near field
    weak_waves: float  # quadrature of the spherical waves behind modes and bounds
    azimuth: float  # interpolation of F along φ
    interpolation: float  # of Z along frequency
    solve: float  # what a solver that stops early, as a reduced sweep does, aims for
    iteration: float  # the correction at which GMRES stops

    @classmethod
    def split(cls, tolerance: float) -> Self:
        """The budget for a tolerance."""
        return cls(
            tolerance=tolerance,
            quadrature=tolerance,
            # Modes and optimal currents radiate far less than their parts do.
            far_field=tolerance * 1e-3,
            # Neighbouring functions carry opposite charges, whose fields cancel in a smooth current.
            near_field=tolerance * 0.1,
            # A weak mode radiates by what is left when strong waves cancel, whatever the tolerance.
            weak_waves=1e-9,
            azimuth=tolerance / 30,
            # Resonances amplify this error.
            interpolation=tolerance * 3e-3,
            solve=tolerance * 0.3,
            iteration=tolerance * 0.1,
        )

    def for_modes(self) -> Self:
        """That of the solves behind modes, whose currents are differences of the solutions."""
        return self._replace(iteration=self.iteration / 30)

"""Turn meshes into a shaded image with matplotlib's software renderer, which needs no display."""

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.transforms import Affine2D

from qcpdft.algebra import Array
from qcpdft.pictures.meshes import Mesh, joined

_PIXELS = 560
_LIGHT = np.array([-0.35, 0.5, 0.792])  # a unit vector to the upper left, in front
_HALFWAY = np.array([-0.185, 0.264, 0.947])  # between the light and the viewer, where the highlight is
_OPACITY = 0.72


def picture(molecule: Mesh, surfaces: list[Mesh], view: Array, centre: Array, radius: float) -> Array:
    """Return an RGB image (pixels, pixels, 3) of all that is within `radius` of `centre`.

    The rows of `view` (3, 3) point to the right, up, and at the viewer. The molecule shows through the surfaces.
    """
    bare = _painted(molecule, view, centre, radius)
    covered = _painted(joined([molecule, *surfaces]), view, centre, radius)
    is_background = (bare == 255).all(axis=2, keepdims=True)
    return np.where(is_background, covered, _OPACITY * covered + (1 - _OPACITY) * bare).astype(np.uint8)


def _painted(mesh: Mesh, view: Array, centre: Array, radius: float) -> Array:
    """Paint the triangles that face the viewer on white, from the back to the front."""
    corners = (mesh.corners - centre) @ view.T
    normals = mesh.normals @ view.T
    facing = np.flatnonzero(normals[:, :, 2].max(axis=1) > -0.1)
    order = facing[np.argsort(corners[facing, :, 2].mean(axis=1))]
    renderer = RendererAgg(_PIXELS, _PIXELS, 72)
    to_pixels = Affine2D().translate(radius, radius).scale(_PIXELS / (2 * radius))
    colours = _lit(mesh.colours[order], normals[order])
    renderer.draw_gouraud_triangles(renderer.new_gc(), corners[order, :, :2], colours, to_pixels)
    image = np.asarray(renderer.buffer_rgba())
    coverage = image[:, :, 3:] / 255
    return coverage * image[:, :, :3] + (1 - coverage) * 255


def _lit(colours: Array, normals: Array) -> Array:
    """Return the RGBA colour (triangles, 3 corners, 4) of each corner, by the Blinn–Phong model.

    A surface also darkens where it turns away from the viewer, which outlines lobes that overlap.
    """
    diffuse = 0.5 + 0.55 * (normals @ _LIGHT).clip(0)
    outline = 0.55 + 0.45 * np.sqrt(normals[:, :, 2].clip(0))
    highlight = 0.35 * (normals @ _HALFWAY).clip(0) ** 40
    lit = colours[:, None] * (diffuse * outline)[:, :, None] + highlight[:, :, None]
    return np.dstack([lit.clip(0, 1), np.ones_like(diffuse)])

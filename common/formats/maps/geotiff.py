"""One layer of a map as a cloud-optimised GeoTIFF."""

from rasterio.io import MemoryFile
from rasterio.transform import Affine

from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.formats.palette import STYLES, rgb
from floodglint.schemas.styles import Legend


def encode_geotiff(product: MapProduct, layer: str) -> bytes:
    """A single band, since a colour table allows no more.

    Across the antimeridian its longitudes run on past 180°, which keeps the raster in one piece.
    """
    grid, values, style = product.grid, product.layers[layer], STYLES[layer]
    west, north = round(grid.left * grid.cell_deg - 180, 9), grid.box.north
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=grid.width,
            height=grid.height,
            count=1,
            dtype=values.dtype,
            crs="EPSG:4326",
            transform=Affine(grid.cell_deg, 0, west, 0, -grid.cell_deg, north),
            nodata=style.missing,
            compress="deflate",
            # Any other resampling invents classes between those that are there.
            overview_resampling="nearest",
        ) as raster:
            raster.write(values, 1)
            raster.set_band_description(1, layer)
            raster.update_tags(**product.facts)
            if isinstance(style, Legend):
                classes = style.categories
                raster.write_colormap(1, {each.value: rgb(each.colour) for each in classes})
                raster.update_tags(1, **{f"class_{each.value}": each.label for each in classes})
            else:
                raster.set_band_unit(1, style.unit)
        return bytes(memory.getbuffer())

"""Satellite scenes.

`containers` opens a file or folder as named `layers` on a `grid`. `producers` knows what each processor's layers
mean. `scene` turns a window of them into `Spectra`. `blocks` runs a job over the windows, and `write` saves the maps.
"""

from lakelight.optional import need

for _module in ("dask", "netCDF4", "pyproj", "rasterio"):
    need(_module, "scenes", load=False)

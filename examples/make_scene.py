"""Write `simulated_scene.tif`: a made-up lake under haze, as Sentinel-2 would see it. It needs the extra `scenes`."""

from pathlib import Path

import numpy as np
import rasterio

import rtcore

BANDS = (443, 492, 560, 665, 704, 740, 783, 865, 1614, 2202)  # nm
MEADOW = (0.11, 0.09, 0.1, 0.07, 0.12, 0.25, 0.3, 0.33, 0.2, 0.1)  # its reflectance there, at the top of the air
ANGLES = {"sun_zenith": 40.0, "view_zenith": 5.0, "relative_azimuth": 60.0}

north, east = np.mgrid[1:-1:96j, -1.3:1.3:128j]
bearing = np.arctan2(north, east)
is_lake = np.hypot(east / 1.3, north) < 0.8 + 0.08 * np.sin(3 * bearing + 1) + 0.05 * np.sin(5 * bearing)
bloom = np.exp(-(((east - 0.5) / 0.5) ** 2) - ((north - 0.2 - 0.2 * np.sin(4 * east)) / 0.3) ** 2)
plume = np.exp(-(((east + 1) / 0.8) ** 2) - ((north + 0.25 + 0.12 * np.sin(5 * east)) / 0.22) ** 2)

model = rtcore.TopOfAtmosphere(sensor="msi")
rhot = model.rhot(chl=8 + 80 * bloom, tsm=6 + 10 * bloom + 45 * plume, cdom=0.8, aot550=0.2 + 0.04 * east, **ANGLES)
rhot = np.asarray(rhot)[..., np.isin(model.wavelengths, BANDS)]
rhot = np.where(is_lake[..., None], rhot + np.random.default_rng(0).normal(0, 3e-4, rhot.shape), MEADOW)

layers = {f"rhot_{nm}": (plane, 1e-4) for nm, plane in zip(BANDS, np.moveaxis(rhot, -1, 0), strict=True)}
layers |= {name: (np.full(is_lake.shape, angle), 0.01) for name, angle in ANGLES.items()}
place = {"crs": "EPSG:32632", "transform": rasterio.Affine(60, 0, 500_000, 0, -60, 5_200_000)}
layout = {"width": 128, "height": 96, "count": len(layers), "dtype": "uint16", "compress": "deflate", "predictor": 2}
with rasterio.open(Path(__file__).with_name("simulated_scene.tif"), "w", interleave="band", **place, **layout) as file:
    file.write(np.array([np.round(plane / step) for plane, step in layers.values()], np.uint16))
    file.update_tags(time="2022-06-01T10:30:00Z", title="A simulated lake")
    file.descriptions, file.scales = list(layers), [step for _, step in layers.values()]

"""Long series as their producers ship them, made small."""
import netCDF4
import numpy as np

from support import terrain


def weather(steps, height, width, seed=1):
    """In kelvin: hills, a daily cycle, slow change and a little noise."""
    random = np.random.default_rng(seed)
    drift = random.normal(0, 0.3, steps).cumsum() + 5 * np.sin(np.arange(steps) * np.pi / 12)
    hills = terrain(width, height, seed, 30)
    return 265 + hills + drift[:, None, None] + random.normal(0, 0.03, (steps, height, width))


def as_grib(values, seed=1):
    """Float32 that is, in each step, its own reference value plus a multiple of 2^-9."""
    references = np.random.default_rng(seed).uniform(200, 220, (len(values), 1, 1)).astype("f4").astype("f8")
    return (references + np.round((values - references) * 512) / 512).astype("f4")


def pack(values, sign=1):
    """Int16 over the whole range, with -32767 for NaN. Also gives the attributes and the physical values."""
    scale, offset = sign * (np.nanmax(values) - np.nanmin(values)) / 65530, np.nanmean(
        [np.nanmax(values), np.nanmin(values)]
    )
    numbers = np.round((values - offset) / scale)
    stored = np.where(np.isnan(values), -32767, numbers).astype("i2")
    return stored, dict(scale_factor=scale, add_offset=offset, fill=-32767), numbers * scale + offset


def write_series(path, values, first_day=0, fill=None, **attributes):
    """Daily from 1 January 2000 plus `first_day`, in cells of a quarter degree from 0, 0. A second axis is levels."""
    with netCDF4.Dataset(path, "w") as dataset:
        height, width = values.shape[-2:]
        axes = dict(time=(first_day + np.arange(len(values)), "days since 2000-01-01"))
        if values.ndim == 4:
            axes["level"] = (100 + 100 * np.arange(values.shape[1]), "hPa")
        axes["lat"] = (-0.125 - np.arange(height) / 4, "degrees_north")
        axes["lon"] = (0.125 + np.arange(width) / 4, "degrees_east")
        for name, (places, units) in axes.items():
            dataset.createDimension(name, len(places))
            axis = dataset.createVariable(name, "f8", (name,))
            axis[:], axis.units = places, units
        variable = dataset.createVariable(
            "t", values.dtype, tuple(axes), fill_value=np.nan if values.dtype.kind == "f" else fill
        )
        variable.setncatts(attributes)
        variable.set_auto_maskandscale(False)
        variable[...] = values
    return path


def write_packed(directory, values, steps_in_a_file):
    """Gives the files, and their physical values."""
    files, physical = [], []
    for number, first in enumerate(range(0, len(values), steps_in_a_file)):
        stored, attributes, meant = pack(values[first : first + steps_in_a_file], -1 if number == 2 else 1)
        files.append(write_series(directory / f"packed_{first}.nc", stored, first, **attributes))
        physical.append(meant)
    return files, np.concatenate(physical)

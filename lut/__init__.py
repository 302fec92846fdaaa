"""Look-up tables of Rrs: build them, store them in HDF5, open and interpolate them."""

__all__: list[str] = []  # internal; the public interface is `lakelight`

"""The physics of lakelight. Arrays in, arrays out."""

__all__: list[str] = []  # internal; the public interface is `lakelight` and `rtcore.exact`

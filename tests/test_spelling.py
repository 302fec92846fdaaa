"""One message names flags on the command line, and arguments in Python."""

import pytest

import lakelight
from rtcore.spelling import for_caller, on_command_line


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Give --sun-zenith, --view-zenith, in degrees.", "Give sun_zenith, view_zenith, in degrees."),
        ("give --scale 0.0001 --offset -0.1.", "give scale=0.0001 offset=-0.1."),
        ("Check --scale and --offset, which", "Check scale and offset, which"),
        ("Give --depth fit --shared-water.", 'Give depth="fit" shared_water=True.'),
        ("as in --units secchi=cm.", 'as in units={"secchi": "cm"}.'),
        ("Add -o maps.nc or", 'Add output="maps.nc" or'),
        ("Run 'lakelight lut build --atmosphere' first", "Run lakelight.lut_build(atmosphere=True) first"),
        ("'lakelight list algorithms' shows", 'lakelight.list_names("algorithms") shows'),
        ("--may.csv: a--b in '--c'", "--may.csv: a--b in '--c'"),
    ],
)
def test_a_message_is_respelt_for_python_only(written, in_python):
    assert for_caller(written) == in_python
    with on_command_line():
        assert for_caller(written) == written


def test_errors_and_warnings_follow_the_caller(cli, tmp_path, caplog):
    (tmp_path / "in.csv").write_text("B2,B3,B4,B8A\n0.004,0.01,0.006,0.001\n")
    assert "--shared-air is for the top" in cli("invert in.csv --shared-air", fails=True).err
    caplog.clear()
    with pytest.raises(lakelight.InputError, match=r"in\.csv: shared_air=True is for the top"):
        lakelight.invert("in.csv", shared_air=True)
    assert "give quantity." in caplog.text

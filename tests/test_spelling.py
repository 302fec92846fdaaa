"""One message names flags on the command line, and arguments in Python."""

import re

import pytest

import lakelight
from rtcore.spelling import for_caller, on_command_line
from tests.support import ROOT


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Give --sun-zenith, --view-zenith, in degrees.", "Give sun_zenith, view_zenith, in degrees."),
        ("give --scale 0.0001 --offset -0.1.", "give scale=0.0001, offset=-0.1."),
        ("Check --scale and --offset, which", "Check scale and offset, which"),
        ("Give --depth fit --shared-water.", 'Give depth="fit", shared_water=True.'),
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


@pytest.mark.parametrize(
    ("job", "options", "message"),
    [
        (lakelight.invert, {"methd": "lsq"}, "Did you mean 'method'"),
        (lakelight.validate, {"measured": "chl=Chla"}, 'as in measured={"chl": "Chla"}'),
        (lakelight.calibrate, {"anchor": "backscatter=0.02"}, 'as in anchor={"backscatter": 0.02}'),
        (lakelight.series, {"threshold": "chl=20"}, 'as in threshold={"chl": 20}'),
        (lakelight.series, {}, "glob"),
    ],
)
def test_habits_of_the_command_line_get_advice_in_python(job, options, message):
    with pytest.raises(lakelight.InputError, match=re.escape(message)):
        job("maps/*.nc" if job is lakelight.series else ROOT / "examples" / "simulated_matchups.csv", **options)

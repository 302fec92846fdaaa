"""Field files as instruments, networks and people write them. Each is simulated here, in its format's layout."""

import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import lakelight
from lakelight import InputError
from tests.support import real, rrs_of

pytestmark = pytest.mark.usefixtures("cli")
AT = np.arange(400, 901, 20)
RRS = 0.001 + np.outer([0.004, 0.01, 0.02], np.exp(-(((AT - 570) / 130) ** 2)))
RHO = np.pi * RRS[0]
MSI = np.array([0.0121, 0.0214, 0.0351, 0.0244, 0.0328, 0.0129, 0.0139, 0.0098, 0.0053])
MSI_NAMES = ["B1", "B2", "B3", "B4", "B5", "B6", "B7", "B8", "B8A"]


def lines(*columns, gap="\t"):
    return "".join(gap.join(map(str, row)) + "\r\n" for row in zip(*columns, strict=True))


def read(content, name="in.txt", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return lakelight.read(name, **options)


def asd(version=b"as7", kind=1):
    header = bytearray(484)
    header[:3], header[186], header[199] = version, kind, 0 if version == b"ASD" else 2
    struct.pack_into("<2f", header, 191, 400, 20)
    struct.pack_into("<H", header, 204, len(AT))
    if version == b"ASD":
        return bytes(header) + RHO.astype("<f4").tobytes()
    panel = 100.0 * AT
    return bytes(header) + (RHO * panel).tobytes() + struct.pack("<hddH", -1, 0, 0, 5) + b"panel" + panel.tobytes()


SED = "Version: 2.2\r\nMeasurement: REFLECTANCE\r\nData:\r\n"
SIG = "/*** Spectra Vista SIG Data ***/\r\nname= a.sig\r\ndata= \r\n"
INSTRUMENTS = {
    "asd 7": (asd(), "rho_w"),
    "asd 1": (asd(b"ASD"), "rho_w"),
    "viewspec": (
        "\r\nText conversion of header file a.asd\r\nlake\0\0\0\r\n\r\nWavelength\ta.asd\r\n" + lines(AT, RHO),
        "rho_w",
    ),
    "sed": (
        SED + "Wvl\tRad. (Ref.)\tRad. (Target)\tReflect. %\r\n" + lines(AT, AT, RHO * AT, 100 * RHO),
        "rho_w_percent",
    ),
    "sed by channel": (SED + "Chan.#\tWvl\tReflect. [1.0]\r\n" + lines(range(len(AT)), AT, RHO), "rho_w"),
    "sig": (SIG + lines(AT, AT, RHO * AT, (100 * RHO).round(2), gap="  ") + "890 1 1 100\r\n", "rho_w_percent"),
    "oceanview": (
        "Data from a.txt Node\nDate: Mon\nNumber of Pixels in Spectrum: 26\n>>>>>Begin Spectral Data<<<<<\n"
        + lines(AT + 0.0, 100 * RHO).replace(".", ",")
        + ">>>>>End Spectral Data<<<<<\n",
        "rho_w_percent",
    ),
    "numpy": (lines([f"{nm:.18e}" for nm in AT], RRS[0], gap=" "), None),
    "beside radiances": (
        "wavelength,Lt,Ed,Rrs_north,Rrs_north_sd\n" + lines(AT, AT, AT, RRS[0], RRS[0] / 9, gap=","),
        None,
    ),
}


@pytest.mark.parametrize("kind", INSTRUMENTS)
def test_an_instruments_file_is_one_spectrum(kind):
    content, quantity = INSTRUMENTS[kind]
    np.testing.assert_allclose(rrs_of(read(content, quantity=quantity)), RRS[:1], rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (asd(), "with quantity"),
        (asd(kind=2), "no reflectance"),
        (asd()[:800], "cut short"),
        (SED + "Wvl\tRad. (Ref.)\tRad. (Target)\r\n" + lines(AT, AT, RHO), "lakelight.rrs"),
    ],
    ids=range(4),
)
def test_an_instruments_file_is_not_guessed_at(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_oceanviews_time_series(caplog):
    rows = lines(["", "10:00:01", "10:00:02"], ["", 1, 2], *np.vstack([AT, RRS[:2]]).T)
    np.testing.assert_allclose(rrs_of(read(f"Data from a.txt Node\n>>>>>Begin Spectral Data<<<<<\n{rows}")), RRS[:2])
    assert "OceanView does not record" in caplog.text


def test_wispcloud():
    heading = (
        "# HEADERLINES 3\nmeasurement.id\tlevel2.reflectance\n[-]\t[1/sr for wavelength [400..900] in 20nm steps]\n"
    )
    found = read(heading + lines([1, 2, 3, 4], [*(str(row.tolist()).replace(" ", "") for row in RRS), "None"]))
    np.testing.assert_allclose(rrs_of(found), [*RRS, np.nan * AT])


def test_aeronet_oc_gives_lwn_over_f0_and_never_rho():
    heading = "AERONET Version 3\nSite\nAERONET_Site,Solar_Zenith_Angle[443nm],Rho[443nm],Rho[560nm],"
    found = read(heading + "Lwn[443nm],Lwn[490nm],Lwn[560nm]\n" + "A,41.5,0.028,0.028,0.57,-999.,0.9\n" * 2)
    np.testing.assert_allclose(found[["Rrs_443", "Rrs_560", "sun_zenith"]], [[0.003, 0.005, 41.5]] * 2, rtol=0.015)
    assert not found.filter(regex="Rho|490").size


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("along", [("series",), ("sequence", "time")])
def test_a_networks_netcdf_is_a_sheet(cli, along, engine):
    values = np.pi * RRS.T.reshape(len(AT), 3, *[1] * len(along[1:]))
    variables = {
        "reflectance": (("wavelength", *along), values, {"standard_name": "water_leaving_reflectance", "units": "-"}),
        "reflectance_nosc": (("wavelength", *along), 2 * values),
        "solar_zenith_angle": (along[0], [30.0, 40, 50]),
        "quality_flag": (along[0], [0.0, 0, 4]),
    }
    xarray.Dataset(variables, {"wavelength": AT * 1.0, along[0]: list("abc")}).to_netcdf("station.nc", engine=engine)
    np.testing.assert_allclose(rrs_of(lakelight.read("station.nc")), RRS)
    said = cli("invert station.nc").err
    assert "from the column 'solar_zenith_angle'" in said and "(quality_flag) are not applied" in said


def test_snaps_pixel_export(cli):
    text = "# SNAP pixel export table\n\n# Wavelength:\t\t443.0\t560.0\t665.0\t0.0\t0.0\n"
    text += "ProdID\tName\trhow_3\trhow_6\trhow_8\tOZA\tWQSF_lsb.CLOUD\n"
    found = read(text + "0\tgood\t0.01\t0.03\t0.02\t45\t0\n0\tcloudy\t0.02\t0.04\t0.03\t45\t1\n")
    assert found.Name.tolist() == ["good", "cloudy"] and found.Rrs_560[0] == pytest.approx(0.03 / np.pi)
    said = cli("invert in.txt").err
    assert "view zenith is taken from the column 'OZA'" in said and "failure in 1 spectrum: 2" in said


@pytest.mark.parametrize(
    "names",
    [
        "Rrs_mean_443,Rrs_mean_560,Rrs_mean_665",
        "RRS [1/sr] (at 443nm),RRS [1/sr] (at 560nm),RRS [1/sr] (at 665nm)",
        "RRS443_0,RRS560,RRS665_00",
        "4.43e+02,5.6e+02,6.65e+02",
        "Rrs_443,Rrs_560,Rrs_665\n,-,-,-",
    ],
)
def test_names_of_bands(names):
    found = read(f"id,{names}\na,0.003,0.008,0.004\nb,0.002,0.007,0.003\n# exported today\n")
    assert found[["Rrs_443", "Rrs_560", "Rrs_665"]].values.tolist() == [[0.003, 0.008, 0.004], [0.002, 0.007, 0.003]]


def test_any_columns_can_be_mapped_to_bands(cli):
    expected = read("id,B2,B3,B4\na,0.003,0.008,0.004\n", sensor="oli")
    assert read("id,Blue,Green,Red\na,0.003,0.008,0.004\n", sensor="oli").equals(expected)
    text = "id,azul,verde,rojo\na,0.003,0.008,0.004\n"
    assert read(text, sensor="oli", bands={"azul": "B2", "verde": "B3", "rojo": "B4"}).equals(expected)
    assert "--bands COLUMN=560" in cli("invert in.txt", fails=True).err
    assert "Bands used: 3 of 3, 480-655" in cli("invert in.txt --bands azul=480,verde=560,rojo=655").err
    assert "Did you mean 'azul'" in cli("invert in.txt --bands azull=480,verde=560", fails=True).err
    long = "id,banda,valor\na,azul,0.003\na,verde,0.008\na,rojo,0.004\nb,azul,0.003\nb,verde,0.008\nb,rojo,0.004\n"
    found = read(long, sensor="oli", quantity="Rrs", bands="azul=B2,verde=B3,rojo=B4")
    assert rrs_of(found).tolist() == rrs_of(expected).tolist() * 2


def test_what_looks_like_a_band_but_is_left_out_is_listed(caplog):
    read("id,Rrs_443,Rrs_490,Rrs_560_1,Rrs_560_2,Rrs_665b\na,0.003,0.004,0.008,0.008,0.004\n")
    assert "not read as such: Rrs_560_1, Rrs_560_2, Rrs_665b" in caplog.text


def test_two_satellites_columns_are_merged(caplog):
    found = read("id,Rrs_442,Rrs_665,Rrs_443\nb,0.003,0.004,\na,,0.005,0.002\n")
    assert rrs_of(found).tolist() == [[0.003, 0.004], [0.002, 0.005]] and "443 into 442" in caplog.text
    with pytest.raises(InputError, match="442 and 443 nm are the same band"):
        read("id,Rrs_442,Rrs_665,Rrs_443\nb,0.003,0.004,0.003\n", sensor="msi")


def test_sample_numbers_are_not_taken_for_wavelengths():
    found = read("0,401,402,403\n" + lines(MSI_NAMES, MSI, MSI, MSI, gap=","), sensor="msi", quantity="Rrs")
    assert rrs_of(found).tolist() == [MSI.tolist()] * 3
    about = "Lake,-,A,B,C\nChla,mg/L,0.002,0.06,0.005\n"
    down = lines(AT, [""] * len(AT), *RRS, gap=",")
    np.testing.assert_allclose(rrs_of(read(f"Sample,Units,409,411,512\n{about}{down}")), RRS)
    labels = ["Rrs", *[""] * (len(AT) - 1)]
    np.testing.assert_allclose(rrs_of(read(f"Sample,Units,a,b,c\n{about}" + lines(labels, AT, *RRS, gap=","))), RRS)
    assert lakelight.validate("in.txt").rmse[0] > 1  # the unit of Chla is read from its row
    with pytest.raises(InputError, match="Both its first row and its first column"):
        read("Sample,409,470,512\n" + lines(AT, *RRS, gap=","))
    rough = np.random.default_rng(0).uniform(0.002, 0.01, (3, len(AT)))
    np.testing.assert_allclose(rrs_of(read("Sample,409,470,512\n" + lines(AT, *rough, gap=","))), rough.T)


def test_long_form_in_other_words():
    text = "punto,canal,medida\n" + lines([1] * 9 + [2] * 9, MSI_NAMES * 2, [*MSI, *MSI], gap=",")
    np.testing.assert_allclose(rrs_of(read(text, sensor="msi", quantity="rho_w")), [MSI / np.pi] * 2)


@pytest.mark.parametrize("name", ["in.csv", "in.xlsx"])
def test_a_second_table_is_left_out(name, caplog):
    rows = [["id", "Rrs_443", "Rrs_560"], ["a", 0.003, 0.008], [], ["b", 0.002, 0.007], [], ["Settings"]]
    rows = [row + [None] * (3 - len(row)) for row in rows]
    frame = pd.DataFrame([*rows, ["id", "AOT", "ozone"], ["a", 0.08, 0.3]])
    (frame.to_csv if name == "in.csv" else frame.to_excel)(name, header=False, index=False)
    assert lakelight.read(name).id.tolist() == ["a", "b"] and "Another table starts at row 6" in caplog.text


def test_a_quoted_line_break_in_a_wide_sheet():
    spectrum = ",".join(["0.00300000"] * 500)
    text = "id,date," + ",".join(f"Rrs_{nm}" for nm in range(400, 900)) + f'\na,"2021\n",{spectrum}\n'
    assert len(read(text + f"b,2021,{spectrum}\n" * 30)) == 31


def test_a_zipped_sheet():
    with zipfile.ZipFile("in.zip", "w") as archive:
        archive.writestr("spectra.csv", "id,Rrs_443,Rrs_560\na,0.003,0.008\n")
    assert rrs_of(lakelight.read("in.zip")).tolist() == [[0.003, 0.008]]


def test_totals_and_rows_with_no_spectrum_are_not_scored(caplog):
    read("id,Chla,Rrs_443,Rrs_560\na,2,0.003,0.005\nb,9,0.002,0.008\nlost,5,,\nMean,5.3,0.0025,0.0065\n")
    assert lakelight.validate("in.txt").loc[0, ["count", "failures"]].tolist() == [2, 0]
    assert "labelled 'Mean'" in caplog.text and "1 row with a lab value but no spectrum" in caplog.text


def test_stations_in_scans_are_kept_apart(caplog):
    times = ["2023-07-01 10:00:00", "2023-07-01 10:00:10", "2023-07-01 12:00:00", "2023-07-01 12:00:10"]

    def scans(*values):
        return pd.DataFrame({"time": times, "station": list("AABB"), 540: values, 550: values})

    options = {"sky": scans(0, 0, 0, 0), "irradiance": scans(*[1000] * 4), "wavelengths": [545]}
    assert lakelight.rrs(scans(5, 5, 9, 9), **options).Rrs_545.tolist() == pytest.approx([0.005, 0.009])
    assert len(lakelight.rrs(scans(5, 5, 9, 9).drop(columns="station"), **options)) == 1
    assert "120 minutes apart are merged" in caplog.text


LANDSAT = ((MSI[[0, 1, 2, 3, 8]] + 0.2) / 2.75e-5).round()


@pytest.mark.parametrize(
    ("values", "options", "advice", "never"),
    [
        (LANDSAT, "--sensor oli", "give --scale 0.0000275 --offset -0.2.", "percent"),
        (LANDSAT, "--sensor oli --scale 0.0001", "give --scale 0.0000275 --offset -0.2.", "percent"),
        (LANDSAT, "--sensor oli --scale 0.0000275", "give --offset -0.2.", "--scale"),
        (1e4 * MSI, "--sensor msi", "give --scale, such as 0.0001", "offset"),
        (1e4 * MSI + 1000, "--sensor msi", "give --scale 0.0001 --offset -0.1.", "--quantity"),
        (1e4 * MSI + 1000, "--sensor msi --scale 0.0001", "give --offset -0.1.", "--quantity"),
        (1e4 * MSI + 1000, "--sensor msi --scale 0.0001 --offset -1000", "added after scaling", "--unmask"),
        (1e4 * MSI, "--sensor msi --scale 0.0001 --offset -0.1", "removed already", "--scale"),
        (MSI + 0.06, "--sensor msi", "Suspect a flat offset", "--quantity"),
    ],
    ids=range(9),
)
def test_a_wrong_scale_gets_the_advice_that_fits(cli, values, options, advice, never):
    pd.DataFrame([values], columns=MSI_NAMES[: len(values)]).to_csv("in.csv", index=False)
    said = cli(f"invert in.csv --quantity rho_w {options}", fails=None).err
    assert advice in said and never not in said


def test_one_row_that_still_holds_its_offset_is_flagged(caplog):
    frame = pd.DataFrame([1e4 * MSI, 1e4 * MSI + 1000], columns=MSI_NAMES)
    found = lakelight.invert(frame, sensor="msi", quantity="rho_w", scale=1e-4)
    assert found["flags"].str.contains("flat_excess").tolist() == [False, True] and "Spectrum 2 has" in caplog.text


@pytest.mark.parametrize(
    ("name", "quantity", "count", "rrs"),
    [
        ("aeronet-oc/site.LWN_lev20", None, 2, 0.00514),
        ("asd-viewspec-header/water.asd.txt", "rho_w", 1, 0.01125),
        ("gloria-rrs-mean/Rrs_mean.csv", None, 3, 0.00514),
        ("hypernets-netcdf/station_L2A.nc", None, 2, 0.00514),
        ("panthyr-netcdf/station_L2A.nc", None, 1, 0.01125),
        ("sample-numbers-down/book.xlsx", "Rrs", 3, 0.00514),
        ("sed-three-spectra/water.sed", "rho_w_percent", 1, 0.01125),
        ("svc-sig/water.sig", "rho_w_percent", 1, 0.01125),
        ("wavelengths-second-column/book.xlsx", None, 3, 0.00514),
        ("wispcloud/query.txt", None, 2, 0.00514),
    ],
)
def test_files_that_others_made(name, quantity, count, rrs):
    found = lakelight.read(real(f"cases/field/{name}"), quantity=quantity)
    assert (len(found), found.Rrs_560[0]) == (count, pytest.approx(rrs, rel=0.005))

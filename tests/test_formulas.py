"""Each formula against published values, other programs and Hydrolight."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcore.water import attenuation, bottoms, pure, reflectance, shallow, shapes
from rtcore.water.reflectance import MODELS, Iops, refracted
from tests.support import real

SUN_30 = refracted(30.0)


def check_values(*models):
    """(model, inputs, output, value) for the rows of these models."""
    table = pd.read_csv(real("optics/check_values.csv"))
    for row in table[table.model.isin(models)].itertuples():
        inputs = {name: float(value) for name, value in (pair.split("=") for pair in row.inputs.split(";"))}
        yield row.model, inputs, row.output, row.value


def ours(model, x, output):
    if model == "zhang_2009":
        return pure.scattering(x["wavelength_nm"], x["T_degC"], x["S_psu"])
    if model == "wopp_v3_absorption":
        return pure.absorption(x["wavelength_nm"], x["T_degC"], x["S_psu"])
    if model == "morel_1974":
        return pure.backscattering_morel(x["wavelength_nm"], sea=not x["fresh"])
    bbw = x.get("bbw", 0.0)
    iops = Iops(x["a"], bbw, x["bbp"] if "bbp" in x else x["bb"] - bbw)
    geometry = refracted(x.get("sun_zenith_air_deg", 0), x.get("view_zenith_air_deg", 0), x.get("n_water", 1.34))
    if model == "lee_2005_kd":  # the same formula, with no molecular scattering and another coefficient
        iops = Iops(iops.a, 0.0, iops.bb * 4.18 / 4.259)
    if model.endswith("_kd"):
        return attenuation.kd_lee_2013(iops, geometry.sun_zenith)
    if model == "lee_2011":
        return MODELS["lee2011"].above(iops, geometry)
    name = {"lee_1999": "lee1999", "albert_mobley_2003": "albert-mobley"}[model]
    deep = MODELS[name].below(iops, geometry)
    if output == "rrs_shallow":
        return sum(shallow.MODELS[name].formula(deep, iops, geometry, x["depth_m"], x["albedo"]))
    names = ("rrs_deep", "Kd", "kuW", "kuB")
    return (deep, *shallow.albert_mobley_attenuation(iops, geometry))[names.index(output)]


def test_other_programs_agree():
    models = "zhang_2009 wopp_v3_absorption morel_1974 lee_2005_kd lee_2013_kd lee_2011 lee_1999 albert_mobley_2003"
    rows = list(check_values(*models.split()))
    assert len(rows) == 53
    for model, inputs, output, value in rows:
        assert ours(model, inputs, output) == pytest.approx(value, rel=1e-6), (model, inputs)


def test_water_scattering_is_near_morels_and_rises_with_salt():
    assert pure.backscattering_morel(500) / (pure.scattering(500) / 2) == pytest.approx(1.13, abs=0.01)
    assert pure.scattering(500, 20, 35) / pure.scattering(500) == pytest.approx(1.30, abs=0.01)


def test_warm_water_absorbs_more_at_its_740_nm_overtone():
    assert pure.absorption(740, 30) - pure.absorption(740, 20) == pytest.approx(0.143, abs=0.002)


@pytest.mark.parametrize(("temperature", "salinity"), [(20, 0), (4, 0), (30, 35)])
def test_water_absorption_follows_the_full_table(temperature, salinity):
    table = pd.read_csv(real("optics/water_absorption_wopp_v3.csv")).query("350 <= wavelength_nm <= 1100")
    full = table.a_w_per_m + salinity * table.psi_S_per_m_per_psu + (temperature - 20) * table.psi_T_per_m_per_K
    thinned = pure.absorption(table.wavelength_nm, temperature, salinity)
    np.testing.assert_allclose(thinned, full, rtol=0.015, atol=5e-4)


@pytest.mark.parametrize(
    ("name", "rrs"),
    [
        ("constant", 0.00924),
        ("constant-turbid", 0.00965),
        ("constant-organic", 0.00882),
        ("bb-over-a", 0.010244),
        ("gordon1988", 0.010284),
        ("lee1998", 0.009744),
        ("lee1999", 0.0101),
        ("lee2004", 0.009993),
    ],
)
def test_deep_models_at_u_of_a_tenth(name, rrs):
    assert MODELS[name].below(Iops(0.9, 0.0, 0.1), SUN_30) == pytest.approx(rrs, rel=2e-4)


def test_lee_2011_follows_the_published_table_with_the_sun():
    table = pd.read_csv(real("optics/lee2011_G_table.csv")).query(
        "view_zenith_air_deg == 0 and sun_zenith_air_deg <= 75"
    )
    iops = Iops(0.5, 0.02, 0.1)
    published = reflectance.two_term(iops, SUN_30, table.iloc[:, 3:].to_numpy().T)
    modelled = MODELS["lee2011"].above(iops, refracted(table.sun_zenith_air_deg.to_numpy()))
    np.testing.assert_allclose(modelled, published, rtol=0.015)


def hydrolight_errors(name):
    """Median error of a deep model on the two large sets."""
    three = pd.read_csv(real("hydrolight/three_component_sun30.csv"))
    ioccg = pd.read_csv(real("hydrolight/ioccg_sun30.csv"))
    bbw = pure.backscattering_morel(three.wavelength_nm, sea=True)
    above = MODELS[name].above(Iops(three.a, bbw, three.bb - bbw), SUN_30) / three.Rrs
    below = MODELS[name].below(Iops(ioccg.a, ioccg.bbw, ioccg.bb - ioccg.bbw), SUN_30) / ioccg.rrs_below
    return np.median(abs(above - 1)), np.median(abs(below - 1))


def test_the_default_model_is_the_closest_to_hydrolight():
    worst = {name: max(hydrolight_errors(name)) for name in MODELS}
    assert min(worst, key=worst.get) == reflectance.DEFAULT_MODEL
    assert worst[reflectance.DEFAULT_MODEL] <= 0.02


@pytest.mark.parametrize("deep_model", ["lee1999", "lee2011"])
def test_shallow_lee_1999_against_hydrolight(deep_model):
    runs = pd.read_csv(real("hydrolight/monochromatic.csv")).query("depth_m < 100 and diffuse_fraction == 0")
    iops = Iops(runs.a, 0.0, runs.b * runs.bb_over_b)
    rrs = sum(shallow.lee_1999(MODELS[deep_model].below(iops, SUN_30), iops, SUN_30, runs.depth_m, runs.albedo))
    assert len(runs) == 7
    np.testing.assert_allclose(reflectance.to_above_surface(rrs), runs.Rrs, rtol=0.1)


@given(st.floats(0.02, 20), st.floats(0.001, 5), st.floats(0, 1), st.sampled_from(sorted(shallow.MODELS)))
def test_shallow_models_tend_to_deep_water_and_to_the_bare_bottom(a, bb, albedo, name):
    iops, formula = Iops(a, 0.0, bb), shallow.MODELS[name].formula
    assert sum(formula(0.01, iops, SUN_30, 2000.0, albedo)) == pytest.approx(0.01)
    bare = {"lee1994": 0.17 / 0.52 * albedo, "albert-mobley": 1.0389 * albedo / np.pi - 0.001576}
    assert sum(formula(0.01, iops, SUN_30, 0.0, albedo)) == pytest.approx(bare.get(name, albedo / np.pi))


def test_secchi_and_euphotic_depth_in_simple_cases():
    assert attenuation.secchi_lee_2015(1.0, 0.01) == pytest.approx(np.log(10) / 2.5)
    assert attenuation.euphotic_depth(np.full((1, 30), 2.0)) == pytest.approx(np.log(100) / 2)
    assert attenuation.euphotic_depth(np.array([[0.1, 50.0]])) == pytest.approx(np.log(50) / 0.1)
    assert attenuation.is_optically_deep(np.array([1.0, 3.1]), 0.5, 1.0).tolist() == [False, True]


@pytest.mark.parametrize(
    ("group", "column"),
    [("brown", 1), ("green", 2), ("cryptophyte", 3), ("cyanobacteria", 4), ("cyanobacteria-red", 5)],
)
def test_pigment_bands_follow_the_measured_groups(group, column):
    table = pd.read_csv(real("optics/phyto_bi2023_absorption.csv")).to_numpy()
    np.testing.assert_allclose(shapes.phytoplankton(table[:, 0], group), table[:, column], rtol=0.08, atol=6e-4)


@pytest.mark.parametrize("chl", [1, 10, 25])
def test_packaging_follows_bricaud(chl):
    table = pd.read_csv(real("optics/phyto_bricaud1998.csv"))
    at = table.wavelength_nm.to_numpy(float)
    modelled = 10 * shapes.phytoplankton(at, "bricaud") * (chl / 10) ** shapes.chl_exponent(at)
    np.testing.assert_allclose(modelled, table.A_ph_m2_per_mg * chl**table.E_ph, rtol=0.08)


def test_phycocyanin_marks_cyanobacteria_and_pigments_fade_in_the_infrared():
    at = np.array([620.0, 720, 750, 800])
    cyano, mixed = shapes.phytoplankton(at, "cyanobacteria"), shapes.phytoplankton(at, "mixed")
    assert cyano[0] > 2 * mixed[0]
    assert mixed[2] < 0.1 * mixed[1]
    assert mixed[3] < 1e-6


@pytest.mark.parametrize(
    ("name", "like"), [("sand", "white_sand"), ("mud", "brown_mud"), ("plants", "zostera_muelleri")]
)
def test_generic_bottoms_resemble_measured_ones(name, like):
    table = pd.read_csv(real("optics/bottom_moreton_bay.csv")).query("430 <= wavelength_nm <= 850")
    generic, measured = bottoms.BOTTOMS[name](table.wavelength_nm.to_numpy()), table[f"albedo_{like}"]
    assert np.corrcoef(generic, measured)[0, 1] > 0.9
    assert np.median(generic / measured) == pytest.approx(1, abs=0.3)

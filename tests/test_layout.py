"""The plan of the house: each floor imports only from those below it, and nothing imports in a circle."""

import ast
import graphlib
import subprocess
import sys

from tests.support import ROOT

UPPER_FLOORS = [
    "support",
    "formats",
    "settings",
    "pipeline",
    "studies",
    "plots",
    "reports",
    "jobs",
    "",
    "cli",
    "__main__",
]
FLOORS = ["rtcore", "lut", "inversions", *(f"lakelight.{name}".strip(".") for name in UPPER_FLOORS)]
PACKAGES = {floor.partition(".")[0] for floor in FLOORS}
HEAVY = {
    *("affine", "dask", "distributed", "emcee", "h5netcdf", "h5py", "matplotlib", "netCDF4", "numba", "pyproj"),
    *("pyogrio", "python_calamine", "rasterio", "rich", "SALib", "scipy", "shapely", "xarray", "xlsxwriter"),
    *("isal", "joblib", "miepython", "sklearn"),
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = [f"{node.module}.{each.name}" for each in node.names]
            yield from (name if name in MODULES else node.module for name in inner)


def floor(module):
    package = module.partition(".")[0]
    return FLOORS.index(".".join(module.split(".")[:2]) if package == "lakelight" else package)


def own_imports(module):
    return {name for name in imported(MODULES[module]) if name.partition(".")[0] in PACKAGES}


def test_each_floor_imports_only_from_itself_and_those_below():
    assert not [(module, name) for module in MODULES for name in own_imports(module) if floor(name) > floor(module)]


def test_there_is_no_circle():
    order = graphlib.TopologicalSorter({module: own_imports(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)


def test_only_heavy_dependencies_are_imported_inside_functions():
    late = {
        (module, name)
        for module, tree in MODULES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for name in imported(function)
        if name.partition(".")[0] not in HEAVY
    }
    assert not late


def test_inverting_a_sheet_loads_no_dependency_of_other_jobs():
    script = (
        "import sys, lakelight; lakelight.invert('examples/simulated_spectra.csv');"
        "print([name for name in ('xarray', 'h5py', 'emcee', 'dask', 'rasterio', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True).stdout == "[]\n"

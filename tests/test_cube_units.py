"""Units that a snapshot, or a file of its run, states. Every file here holds the same box of gas."""

import json

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.tests.helper import assert_quantity_allclose
from scipy.io import FortranFile
from test_snapshot_faults import ATHDF, UNITS, write_athena4

import dcf_revisited as dcf
from dcf_revisited.cli.main import main
from dcf_revisited.io import cube_sources

PC, SUN, PARTICLE = 3.0857e18, 1.9884e33, 2.3 * 1.6735e-24
PLACES = (np.indices((8, 8, 8))[::-1] + 0.5) / 2  # x, y and z in pc, indexed [z, y, x]
VELOCITY = np.sin(np.pi / 2 * PLACES[[1, 2, 0]]) * np.reshape([1, 2, 3], (3, 1, 1, 1))  # km/s
FIELD = 2 * VELOCITY[::-1] + np.reshape([10, 0, 0], (3, 1, 1, 1))  # µG
ALFVEN = np.sqrt(4 * np.pi * PARTICLE) * 1e5 * 1e6  # in µG, for 1 cm⁻³ and 1 km/s


def assert_box(cube, smoothed=False):
    """100 cm⁻³ in a box of 4 pc. A particle's kernel takes about a tenth off these waves."""
    assert_quantity_allclose(cube.cell_size, 0.5 * u.pc, rtol=1e-3)
    np.testing.assert_allclose(cube.number_density.value, 100, rtol=0.03 if smoothed else 1e-3)
    for ours, true in [(cube.velocity, VELOCITY), (cube.magnetic_field, FIELD)]:
        np.testing.assert_allclose(ours.value, true, rtol=0.12 if smoothed else 1e-3, atol=0.7 if smoothed else 1e-4)


def write_particles(folder, header, length=PC, mass=SUN, speed=1e5, gauss=1.0, **groups):
    """A snapshot of Gadget's family, whose numbers are in these cgs units."""
    pytest.importorskip("yt")
    count, density = np.array([512, 0, 0, 0, 0, 0], "u4"), np.full(512, 100 * PARTICLE * length**3 / mass)
    side = 0.5 * PC / length
    with h5py.File(path := folder / "snapshot_010.hdf5", "w") as file:
        basics = {"NumPart_ThisFile": count, "NumPart_Total": count, "MassTable": np.zeros(6), "Time": 0.0}
        basics |= {"Redshift": 0.0, "BoxSize": 8 * side, "NumFilesPerSnapshot": 1, "HubbleParam": 1.0}
        for name, attributes in (groups | {"Header": basics | header}).items():
            file.create_group(name).attrs.update(attributes)
        gas = file.create_group("PartType0")
        vectors = {"Coordinates": PLACES * PC / length, "Velocities": VELOCITY * 1e5 / speed}
        for name, vector in (vectors | {"MagneticField": FIELD * 1e-6 / gauss}).items():
            gas[name] = vector.reshape(3, -1).T
        gas.update(Density=density, Masses=density * side**3, SmoothingLength=np.full(512, 2 * side))
        gas["ParticleIDs"] = np.arange(512, dtype="u4")
    return path


GIZMO = {"GIZMO_version": 2022, "ComovingIntegrationOn": 0}
IN_CGS = {"UnitLength_In_CGS": PC, "UnitMass_In_CGS": SUN, "UnitVelocity_In_CGS": 1e5}
GADGET = {"UnitLength_in_cm": PC, "UnitMass_in_g": SUN, "UnitVelocity_in_cm_per_s": 1e5}
BY_HAND = UNITS | {"density_unit": f"{SUN / PC**3:.4g} g/cm3"}


@pytest.mark.parametrize("given", [{}, BY_HAND], ids=["none", "all"])
def test_gizmo_header(tmp_path, given):
    cube = dcf.read_cube(write_particles(tmp_path, GIZMO | IN_CGS), level=3, **given)
    assert_box(cube, smoothed=True)
    assert not cube.warnings and "gauss" in cube.assumed["field_unit"]


def test_the_users_unit_overrides_the_header_with_a_warning(tmp_path):
    path = write_particles(tmp_path, GIZMO | IN_CGS | {"UnitVelocity_In_CGS": 2e5})
    with pytest.warns(dcf.DCFWarning, match="velocity_unit is 1 km/s, but snapshot_010 states 2"):
        assert_box(dcf.read_cube(path, level=3, velocity_unit="1 km/s"), smoothed=True)


def test_a_field_in_tesla(tmp_path):
    header = GIZMO | IN_CGS | {"UnitVelocity_In_CGS": 100.0}
    path = write_particles(tmp_path, header, speed=100, gauss=1e4)
    assert "1 T" in dcf.read_cube(path, level=3).warnings[0].message
    cubes = [dcf.read_cube(path, level=3, field_unit="1 T")]
    with h5py.File(path, "r+") as file:
        file["Header"].attrs["UnitMagneticField_In_Gauss"] = 1e4
    for cube in [*cubes, dcf.read_cube(path, level=3)]:
        assert_box(cube, smoothed=True)
        assert not cube.warnings and "field_unit" not in cube.assumed


def test_older_gizmo_and_its_parameter_file(tmp_path):
    path = write_particles(tmp_path, {}, gauss=1e4)
    cube = dcf.read_cube(path, level=3)
    assert cube.cell_size.value == pytest.approx(500) and "defaults were assumed" in cube.warnings[0].message
    assert {"length_unit", "velocity_unit", "density_unit"} < cube.assumed.keys()
    lines = [f"{name}   {value:g}\n" for name, value in (GADGET | {"UnitMagneticField_in_gauss": 1e4}).items()]
    (tmp_path / "parameters-usedvalues").write_text("".join(lines))
    assert_box(dcf.read_cube(path, level=3), smoothed=True)


def test_units_that_the_user_gave_to_yt(tmp_path):
    path = write_particles(tmp_path, GIZMO, gauss=1e4)
    dataset = pytest.importorskip("yt").load(str(path), unit_base=GADGET | {"UnitMagneticField_in_gauss": 1e4})
    assert_box(dcf.read_cube(dataset, level=3), smoothed=True)


@pytest.mark.parametrize("names, hubble", [(IN_CGS, 1), (GADGET, 0.7)])
def test_a_cosmological_run(tmp_path, names, hubble):
    cosmology = {"ComovingIntegrationOn": 1, "Redshift": 3.0, "Time": 0.25, "HubbleParam": 0.7}
    cosmology |= {"Omega_Lambda": 0.7, "Omega_Matter": 0.3, "Omega_Baryon": 0.05, "Omega_Radiation": 0.0}
    path = write_particles(tmp_path, GIZMO | cosmology | names, PC / 4 / hubble, SUN / hubble, 1e5 / 2)
    assert_box(dcf.read_cube(path, level=3), smoothed=True)


@pytest.mark.parametrize("given", [{}, BY_HAND], ids=["none", "all"])
def test_arepo_has_its_field_in_code_units(tmp_path, given):
    gauss = np.sqrt(SUN / PC**3) * 1e5
    path = write_particles(tmp_path, GADGET, gauss=gauss, Config={"VORONOI": 1})
    cube = dcf.read_cube(path, level=3, **given)
    assert_quantity_allclose(cube.magnetic_field[0].mean(), 10 * u.uG, rtol=0.03)
    assert_quantity_allclose(cube.number_density.mean(), 100 * u.cm**-3, rtol=0.03)


def write_ramses(folder, boxlen):
    """One output of RAMSES's MHD solver, whose box is `boxlen` times `unit_l` across. It has three full levels."""
    pytest.importorskip("yt")
    (output := folder / "output_00001").mkdir()
    length, density, speed = 4 * PC / boxlen, 7 * PARTICLE, 2e4
    counts = {"ncpu": 1, "ndim": 3, "levelmin": 3, "levelmax": 3, "ngridmax": 100, "nstep_coarse": 0}
    sizes = {"boxlen": boxlen, "time": 0, "aexp": 1, "H0": 1, "omega_m": 1, "omega_l": 0, "omega_k": 0, "omega_b": 0}
    sizes |= {"unit_l": length, "unit_d": density, "unit_t": length / speed}
    blocks = ("".join(f"{name} = {value}\n" for name, value in block.items()) for block in (counts, sizes))
    (output / "info_00001.txt").write_text("\n".join([*blocks, "ordering type=hilbert\nDOMAIN\n1 0 4096\n"]))
    field = FIELD * 1e-6 / (np.sqrt(4 * np.pi * density) * speed)  # on the left faces, and on the right ones
    variables = np.array([np.full((8, 8, 8), 100 / 7), *VELOCITY * 1e5 / speed, *field, *field, np.ones((8, 8, 8))])
    octs = [1, 8, 64]
    amr = [1, 3, [1, 1, 1], 3, 100, 0, sum(octs), float(boxlen), [1, 1, 1], 0.0, 0.0, 0.0, [0.0] * 3, [0.0] * 3, [0, 0]]
    amr += [[0.0] * 3, [0.0] * 7, [0.0] * 5, 0.0, octs, octs, octs, 0, [0] * 5, b"hilbert".ljust(128), 0.0, 0, 0, 0]
    hydro = [1, 11, 3, 3, 0, 5 / 3]
    for level, side in enumerate((1, 2, 4), 1):
        unread, centres = np.zeros(side**3, int), (np.indices((side,) * 3)[::-1].reshape(3, -1) + 0.5) / side
        amr += [*[unread] * 3, *centres, *[unread] * 31]
        hydro += [level, side**3]
        for z, y, x in np.ndindex(2, 2, 2):
            hydro += list(variables[:, z::2, y::2, x::2].reshape(11, -1)[:, : side**3])
    for name, records in {"amr": amr, "hydro": hydro}.items():
        with FortranFile(output / f"{name}_00001.out00001", "w") as file:
            for record in map(np.atleast_1d, records):
                file.write_record(record.astype("i4") if record.dtype.kind == "i" else record)
    return output


@pytest.mark.parametrize("given", [{}, {"length_unit": "0.5 pc", "density_unit": "7 cm-3"}], ids=["none", "two"])
def test_ramses_counts_its_box_in_units_of_unit_l(tmp_path, given):
    cube = dcf.read_cube(write_ramses(tmp_path, boxlen=8), **given)
    assert_box(cube)
    assert not cube.warnings


def write_vtk(path, arrays, title="PLUTO 4.4 VTK Data", kind="RECTILINEAR_GRID", time=None):
    parts = [f"# vtk DataFile Version 2.0\n{title}\nBINARY\nDATASET {kind}".encode()]
    parts += [] if time is None else [b"FIELD FieldData 1\nTIME 1 1 double\n" + np.array(time, ">f8").tobytes()]
    parts += [b"DIMENSIONS 9 9 9"]
    parts += [f"{axis}_COORDINATES 9 float\n".encode() + np.linspace(0, 4, 9, dtype=">f4").tobytes() for axis in "XYZ"]
    parts += [b"CELL_DATA 512"]
    for name, values in arrays.items():
        text = f"VECTORS {name} float\n" if values.ndim == 4 else f"SCALARS {name} float\nLOOKUP_TABLE default\n"
        parts += [text.encode() + np.moveaxis(values.reshape(-1, 512), 0, -1).astype(">f4").tobytes()]
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"\n".join(parts))
    return path


def named(names="rho vx1 vx2 vx3 Bx1 Bx2 Bx3", scales=(1, 1, 1 / ALFVEN)):
    density, velocity, field = np.full((8, 8, 8), 100 * scales[0]), VELOCITY * scales[1], FIELD * scales[2]
    arrays = [density, velocity, field] if len(names.split()) == 3 else [density, *velocity, *field]
    return dict(zip(names.split(), arrays, strict=True))


@pytest.mark.parametrize("loaded", [2**23, 10])
@pytest.mark.parametrize(
    "title, names",
    [
        ("PLUTO 4.4 VTK Data", "rho vx1 vx2 vx3 Bx1 Bx2 Bx3"),
        ("PLUTO 4.2 VTK Data", "rho 3D_Velocity_Field 3D_Magnetic_Field"),
        ("Idefix VTK Data", "RHO VX1 VX2 VX3 BX1 BX2 BX3"),
        ("AthenaK", "dens velx vely velz bcc1 bcc2 bcc3"),
    ],
)
def test_vtk_of_each_code(tmp_path, monkeypatch, title, names, loaded):
    monkeypatch.setattr(cube_sources, "LOADED_CELLS", loaded)
    cube = dcf.read_cube(write_vtk(tmp_path / "data.0001.vtk", named(names), title, time=2.0), **UNITS)
    np.testing.assert_allclose(cube._slab(3, 5).velocity, VELOCITY[:, 3:5], rtol=1e-6)
    assert_box(cube)
    assert_quantity_allclose(cube.time, 2 * u.pc / (u.km / u.s))


def test_pluto_with_a_file_for_each_variable(tmp_path):
    (tmp_path / "particles.0001.vtk").write_bytes(b"# vtk\nPLUTO\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
    for name, values in named().items():
        write_vtk(tmp_path / f"{name}.0002.vtk", {name: 2 * values})
        path = write_vtk(tmp_path / f"{name}.0001.vtk", {name: values})
    assert_box(dcf.read_cube(path, **UNITS))
    (tmp_path / "vx2.0001.vtk").unlink()
    with pytest.raises(dcf.InputError, match="lacks the velocity"):
        dcf.read_cube(path, **UNITS)


DEFINITIONS = """#define  BACKGROUND_FIELD  NO
#define  UNIT_DENSITY   (2.3*CONST_mH)  /* one particle */
// #define UNIT_LENGTH CONST_au
#define  UNIT_LENGTH    CONST_pc
#define  UNIT_VELOCITY  1.e5
"""


@pytest.mark.parametrize("given", [{}, UNITS], ids=["none", "all"])
@pytest.mark.parametrize("option, scales", [("", (1, 1, 1 / ALFVEN)), ("cgs", (PARTICLE, 1e5, 1e-6))])
def test_the_files_of_a_pluto_run(tmp_path, option, scales, given):
    (tmp_path / "definitions.h").write_text(DEFINITIONS)
    (tmp_path / "pluto.ini").write_text(f"output_dir ./out\nvtk  1.0  -1  single_file {option} # not cgs\n")
    cube = dcf.read_cube(path := write_vtk(tmp_path / "out/data.0001.vtk", named(scales=scales)), **given)
    assert_box(cube)
    assert not cube.warnings
    (tmp_path / "definitions.h").write_text(DEFINITIONS.replace("NO", "YES"))
    with pytest.raises(dcf.InputError, match="BACKGROUND_FIELD"):
        dcf.read_cube(path, **given)


def test_pluto_in_cgs_without_its_files(tmp_path):
    path = write_vtk(tmp_path / "data.0001.vtk", named(scales=(PARTICLE, 1e5, 1e-6)))
    cgs = {"length_unit": "1 pc", "velocity_unit": "1 cm/s", "density_unit": "1 g/cm3"}
    assert "unlike any cloud" in dcf.read_cube(path, **UNITS).warnings[0].message
    assert "1 G" in dcf.read_cube(path, **cgs).warnings[0].message
    assert_box(dcf.read_cube(path, **cgs, field_unit="1 G"))


@pytest.mark.parametrize(
    "block",
    [
        "unit_system = ism\nmass_per_hydrogen = 2.3",
        f"unit_system = custom\nlength_cgs = {PC}\ntime_cgs = {PC / 1e5} # a crossing\nmass_cgs = {PARTICLE * PC**3}",
    ],
)
def test_the_units_of_an_athinput(tmp_path, block):
    cells = np.stack(list(named().values()))
    path = write_athena4(tmp_path / "Run.block0.out1.00000.vtk", cells, side=0.5)
    (tmp_path / "athinput.other").write_text("<job>\nproblem_id = Ru\n<units>\nunit_system = cgs\n")
    with pytest.raises(dcf.InputError, match="does not state its units"):
        dcf.read_cube(path)
    (tmp_path / "athinput.run").write_text(f"<job>\nproblem_id = Run\n<units>\n{block}\n")
    assert_box(dcf.read_cube(path))


@pytest.mark.parametrize(
    "name, start, kind",
    [
        ("run.vti", b'<?xml version="1.0"?>\n<VTKFile type="ImageData">', "VTK's XML"),
        ("run.vtk", b"# vtk DataFile Version 2.0\nPLUTO\nASCII\n", "VTK in ASCII"),
        ("run.vtk", b"# vtk DataFile Version 2.0\nPLUTO\nBINARY\nDATASET STRUCTURED_GRID\n", "STRUCTURED_GRID"),
        ("run.npy", b"\x93NUMPY\x01\x00", "single .npy"),
        ("run.bin", b"Athena binary output version=1.1\n", "AthenaK"),
        ("run.athdf.gz", b"\x1f\x8b\x08", "compressed"),
        ("data.0001.dbl", bytes(64), "PLUTO's .dbl"),
    ],
)
def test_a_format_that_we_cannot_read_is_named(tmp_path, name, start, kind):
    (tmp_path / name).write_bytes(start)
    with pytest.raises(dcf.InputError, match=f"{kind}.*a format that we cannot read"):
        dcf.read_cube(tmp_path / name)


def test_assumptions_reach_every_output(tmp_path, capsys):
    cube = dcf.read_cube(ATHDF, **UNITS)
    assert set(cube.assumed) == {"periodic", "mean_particle_mass"}
    assert set(cube.with_values(periodic="xy", velocity=2 * cube.velocity).assumed) == {"mean_particle_mass"}
    assert not dcf.read_cube(ATHDF, **UNITS, periodic="none", mean_particle_mass=2.3).assumed
    assert "Assumed: No axis is periodic." in dcf.observe(cube).steps
    options = ["--length-unit=1pc", "--velocity-unit=1km/s", "--density-unit=1e-20cm-3", "--scales=all", "--json"]
    assert not main(["cube", str(ATHDF), *options])
    record = json.loads(capsys.readouterr().out)
    assert record["assumed"] == list(cube.assumed.values()) and record["warnings"][0]["code"] == "unit-doubtful"

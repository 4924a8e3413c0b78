"""A unit, a frame or a north is used wherever a table's format can state it."""

import astropy.units as u
import numpy as np
import pytest
import sky_files as sky
from astropy.coordinates import FK4, FK5, SkyCoord
from astropy.io import fits
from astropy.table import Table

import dcf_revisited as dcf

pytestmark = pytest.mark.filterwarnings("error", "ignore::dcf_revisited.core.warnings.DCFWarning")
RANDOM = np.random.default_rng(3)
STARS = SkyCoord(65 + RANDOM.uniform(-1, 1, 20), -0.1 + RANDOM.uniform(-0.3, 0.3, 20), unit="deg")
ANGLE = 30 + 8 * RANDOM.normal(size=20)
TIPS = STARS.directional_offset_by(ANGLE * u.deg, 1 * u.arcsec)
OLD, GALACTIC = STARS.transform_to(FK4()), STARS.galactic
GALACTIC_ANGLE = GALACTIC.position_angle(TIPS.galactic).deg % 180
PLACES = [("deg", "RAdeg", "", STARS.ra.deg), ("deg", "DEdeg", "", STARS.dec.deg)]
L_AND_B = [("deg", "GLON", "", GALACTIC.l.deg), ("deg", "GLAT", "", GALACTIC.b.deg)]


def read(path, **options):
    return dcf.read_observation(path, **{"source": "starlight"} | options)


def cds(folder, *columns, title="Stars", notes=""):
    """A column is a unit, a label, an explanation and its values."""
    layout = [f"{13 * n + 1:4d}-{13 * n + 12:3d} F12.7 {' '.join(column[:3])}" for n, column in enumerate(columns)]
    rule = "-" * 80
    (folder / "ReadMe").write_text("\n".join([title, "Byte-by-byte Description of file: t.dat", *layout, rule, notes]))
    np.savetxt(folder / "t.dat", np.column_stack(np.broadcast_arrays(*(column[3] for column in columns))), "%12.7f")
    return folder / "t.dat"


def misplaced(obs):
    return obs.positions.icrs.separation(STARS).arcsec.max()


def turned(obs):
    """The largest angle, in degrees, between the field that was read and the true one."""
    true = obs.positions.position_angle(TIPS.transform_to(obs.positions.frame)).deg
    return np.abs((obs.field_angle.value - true + 90) % 180 - 90).max()


def assumed(obs):
    return {fact.keyword for fact in obs.facts if fact.assumed}


@pytest.mark.parametrize(
    "frame, words, more",
    [
        (FK4(), "Right ascension (B1950)", {}),
        (FK4(), "Hours of right ascension\n" + " " * 30 + "(equinox 1950.0)", {}),
        (FK4(equinox="B1900"), "Right ascension (1900)", {}),
        (FK5(equinox="J1975"), "Right ascension (FK5, equinox J1975)", {}),
        (FK4(), "Right ascension (2)", {"notes": "Note (1): J2000.\nNote (2): Measured on plates,\n    for B1950."}),
        (FK4(), "*Right ascension", {"notes": "Note on RAh, RAm, RAs: FK4 system"}),
        (FK4(), "Right ascension", {"title": "Description:\n    The coordinates are for\n    equinox 1950."}),
        (FK5(), "Right ascension (J2000) at epoch 1950", {}),
        (FK5(), "Right ascension (J2000), precessed from B1950", {}),
    ],
)
def test_the_equinox_in_a_readme(tmp_path, frame, words, more):
    stars = STARS.transform_to(frame)
    (hours, minutes, seconds), (sign, degrees, arcmin, arcsec) = stars.ra.hms, stars.dec.signed_dms
    columns = [("h", "RAh", words, hours), ("min", "RAm", "", minutes), ("0.1s", "RAs", "", 10 * seconds)]
    columns += [("deg", "DEd", "", sign * degrees), ("0.1arcmin", "DEdm", "", 10 * (arcmin + arcsec / 60))]
    obs = read(cds(tmp_path, *columns, ("deg", "PA", "", ANGLE), **more))
    assert misplaced(obs) < 0.05 and "positions" not in assumed(obs) and not obs.warnings


VOTABLE = """<VOTABLE version="1.3"><RESOURCE>{}<TABLE><FIELD name="RA" datatype="double" {}/>
<FIELD name="Dec" datatype="double"/><FIELD name="PA" datatype="double"/><DATA><TABLEDATA>@</TABLEDATA></DATA>
</TABLE></RESOURCE></VOTABLE>"""
COOSYS = '<COOSYS ID="a" system="eq_FK4" equinox="B1950"/>'
IPAC = "|RA          |Dec         |PA          |\n|double      |double      |double      |\n@"


@pytest.mark.parametrize(
    "text",
    [
        VOTABLE.format(COOSYS, ""),
        VOTABLE.format('<COOSYS ID="b" system="ICRS"/>' + COOSYS, 'ref="a"'),
        VOTABLE.format('<PARAM name="Equinox" datatype="float" value="1950"/>', ""),
        "\\EQUINOX = 'B1950'\n" + IPAC,
        "\\ RA (deg)\n\\ ___ Right ascension (B1950)\n" + IPAC,
        "# Coordinates are B1950\nRA Dec PA\n@",
        "#Column\tRA\t(F9.5)\tRight ascension (FK4)\t[ucd=pos.eq.ra]\nRA Dec PA\n@",
    ],
)
def test_b1950_in_text_formats(tmp_path, text):
    row = "<TR><TD>{}</TD><TD>{}</TD><TD>{}</TD></TR>" if "VOTABLE" in text else " {:12.7f} {:12.7f} {:12.7f} \n"
    (path := tmp_path / "t").write_text(text.replace("@", "".join(map(row.format, OLD.ra.deg, OLD.dec.deg, ANGLE))))
    assert misplaced(obs := read(path)) < 0.01 and not obs.warnings


@pytest.mark.parametrize(
    "cards",
    [
        {"RADESYS": "FK4"},
        {"EQUINOX": "B1950"},
        {"EPOCH": 1950.0},
        {"EQUI1": 1950.0},
        {"TCOMM1": "Right ascension (1950)"},
        {"TTYPE1": ("RA", "Right ascension, B1950")},
    ],
)
def test_b1950_in_a_fits_table(tmp_path, cards):
    hdu = fits.table_to_hdu(Table({"RA": OLD.ra.rad, "Dec": OLD.dec.deg, "PA": ANGLE}))
    hdu.writeto(path := tmp_path / "t.fits")
    with fits.open(path, mode="update") as hdus:
        hdus[1].header.update(cards | {"TCUNI1": "rad"})
    assert misplaced(read(path)) < 0.01


def test_frames_in_ecsv_and_a_conflict_between_them(tmp_path):
    table = Table({"RA": OLD.ra.deg, "Dec": OLD.dec.deg, "PA": ANGLE}, meta={"frame": "fk4"})
    table.write(path := tmp_path / "t.ecsv")
    assert misplaced(read(path)) < 0.01
    table["RA"], table["Dec"], table["PA"] = STARS.ra.deg, STARS.dec.deg, GALACTIC_ANGLE
    table["RA"].description, table["PA"].meta = "Right ascension (ICRS)", {"frame": "galactic"}
    table.write(path, overwrite=True)
    obs = read(path)
    assert misplaced(obs) < 0.01 and turned(obs) < 0.02 and sky.codes(obs) == {"frame-assumed"}


@pytest.mark.parametrize(
    "places, label, words, more",
    [
        (PLACES, "PA", "Position angle in Galactic coordinates", {}),
        (PLACES + L_AND_B, "PA", "Angle from the North Galactic Pole", {}),
        (PLACES, "PAgal", "Position angle", {}),
        (PLACES, "PA", "Angle (G1)", {"notes": "Global notes:\nNote (G1): Rotated from equatorial to Galactic."}),
        (PLACES, "PA", "Position angle", {"title": "All angles are measured from Galactic north."}),
    ],
)
def test_angles_from_galactic_north(tmp_path, places, label, words, more):
    obs = read(cds(tmp_path, *places, ("deg", label, words, GALACTIC_ANGLE), **more))
    assert turned(obs) < 0.02 and "angle_frame" not in assumed(obs) and not obs.warnings


def test_equatorial_angles_at_galactic_positions_and_the_users_last_word(tmp_path):
    obs = read(cds(tmp_path, *L_AND_B, ("deg", "PA", "Position angle in the equatorial system", ANGLE)))
    assert turned(obs) < 0.02 and not obs.warnings
    assert turned(read(cds(tmp_path, *PLACES, ("deg", "PA", "Galactic angle", ANGLE)), angle_frame="equatorial")) < 0.02


def test_what_is_not_stated_is_assumed_and_what_is_unclear_is_warned_of(tmp_path):
    title = "Galactic coordinates and angles of stars in the Galactic plane, near the position of PSR B1950+08"
    obs = read(cds(tmp_path, *PLACES, ("deg", "PA", "Angle, counter-clockwise from north", ANGLE), title=title))
    assert {"positions", "angle_frame"} <= assumed(obs) and turned(obs) < 0.02 and not obs.warnings
    for words in ("From celestial north, or Galactic north if flagged", "Angle to the Galactic plane", "West of north"):
        obs = read(cds(tmp_path, *PLACES, ("deg", "PA", words, ANGLE)))
        assert turned(obs) < 0.02 and sky.codes(obs) == {"frame-assumed"}
    assert sky.codes(read(cds(tmp_path, *L_AND_B, ("deg", "PA", "", ANGLE)))) == {"frame-assumed"}
    obs = read(cds(tmp_path, *PLACES, ("deg", "PolAng", "Rotated to show the field", ANGLE)), source="emission")
    assert sky.codes(obs) == {"source-assumed"}


COS, SIN = np.cos(np.radians(2 * ANGLE)), np.sin(np.radians(2 * ANGLE))
MAG = 2.5 * np.log10(1.02 / 0.98)  # a polarization of 2%


@pytest.mark.parametrize(
    "columns",
    [
        [("mag", "QStokes", "", MAG * COS), ("mag", "UStokes", "", MAG * SIN), ("mag", "U", "", 9.5)]
        + [("mmag", f"e_{name}Stokes", "", 100 * MAG) for name in "QU"],
        [("0.001mag", "Pol", "", 1000 * MAG), ("mag", "e_Pol", "", MAG / 10), ("deg", "PA", "", ANGLE)],
        [("0.01%", "Pol", "", 200), ("0.1deg", "PA", "", 10 * ANGLE + 900 * 2), ("rad2", "e_PA", "", 0.05**2)],
        [
            ("10-3", "Pol", "", 20),
            ("---", "e_Pol", "Error (per cent)", 0.2),
            ("---", "PA", "In radians", np.radians(ANGLE)),
        ],
        [
            ("%", "q", "", 2 * COS),
            ("%", "u", "Stokes u (COSMO convention)", -2 * SIN),
            ("%", "e_q", "", 0.2),
            ("%", "e_u", "", 0.2),
        ],
    ],
)
def test_units_and_conventions(tmp_path, columns):
    obs = read(cds(tmp_path, *PLACES, *columns))
    assert turned(obs) < 0.02 and np.allclose(obs.fraction, 0.02, rtol=1e-3) and not obs.warnings
    assert np.allclose(obs.snr, np.sqrt(99), rtol=1e-3)


def test_the_same_places_in_two_forms(tmp_path):
    hours, degrees = STARS.ra.to_string("hour", sep=" ", precision=1), STARS.dec.to_string(sep=" ", precision=0)

    def vizier(dec):
        rows = map("{}\t{:.6f}\t{}\t{:.6f}\t{}".format, hours, STARS.ra.deg, degrees, dec, ANGLE)
        head = ["RAJ2000\t_RAJ2000\tDEJ2000\t_DEJ2000\tPA", '"h:m:s"\tdeg\t"d:m:s"\tdeg\tdeg', "\t".join(["---"] * 5)]
        (tmp_path / "asu.tsv").write_text("\n".join([*head, *rows]))
        return read(tmp_path / "asu.tsv")

    assert misplaced(obs := vizier(STARS.dec.deg)) < 0.01 and not obs.warnings
    with pytest.raises(dcf.InputError, match="several columns that could be ra"):
        vizier(STARS.dec.deg + 1)


def ipac(*head):
    rows = [
        f" {ra:12.7f} {dec:12.7f} {angle:12.7f} " for ra, dec, angle in zip(OLD.ra.deg, OLD.dec.deg, ANGLE, strict=True)
    ]
    bars = ["|" + "|".join(line) + "|" for line in [[name.center(12) for name in ("ra", "dec", "PA")], *head]]
    return "\n".join(["\\ Stars", "", "\\EQUINOX = 'B1950'", *bars, *rows, rows[0][:26] + "null".rjust(13)])


@pytest.mark.parametrize("kind", [None, "d".center(12), "REAL".center(12), "doub".center(12, "-"), "double".center(12)])
def test_ipac_types_may_be_absent_or_abbreviated(tmp_path, kind):
    (path := tmp_path / "t.tbl").write_text(ipac(*([[kind] * 3] if kind else [])))
    obs = read(path)
    assert misplaced(obs) < 0.1 and obs.field_angle.value == pytest.approx(ANGLE)


def test_an_ipac_sign_under_a_bar_is_an_error(tmp_path):
    (path := tmp_path / "t.tbl").write_text(ipac(["double".center(12)] * 3).replace("   -0.", "-0000."))
    with pytest.raises(dcf.InputError, match="under a bar"):
        read(path)


@pytest.mark.parametrize("null", ["?=0", "[0/180[?=0.", "?=0+="])
def test_a_cds_null_value_is_a_number(tmp_path, null):
    angles = np.where(np.arange(20) < 5, 0, ANGLE)
    obs = read(cds(tmp_path, *PLACES, ("deg", "PA", f"{null} Position angle", angles)))
    assert obs.field_angle.value == pytest.approx(ANGLE[5:])


def test_cds_wildcards_and_repeated_formats(tmp_path):
    path = cds(tmp_path, *PLACES, ("deg", "PA", "Position angle", ANGLE), ("---", "Flags", "", 1))
    ours = (tmp_path / "ReadMe").read_text().replace("F12.7 ---", "6A2 ---")
    other = ours.replace("t.dat", "other.dat").replace(" PA ", " Vmag ")
    (tmp_path / "ReadMe").write_text(other + ours.replace("t.dat", "s.dat, t*.dat"))
    assert read(path).field_angle.value == pytest.approx(ANGLE)


def test_the_vectors_among_a_votables_tables(tmp_path):
    from astropy.io.votable import from_table, tree

    file = from_table(Table({"Cloud": ["L1544"], "ra": [76.0], "dec": [25.2]}))
    stars = Table({"ra": STARS.ra.deg, "dec": STARS.dec.deg, "PA": ANGLE}, meta={"name": "stars"})
    file.resources[0].tables.append(tree.TableElement.from_table(file, stars))
    file.to_xml(str(path := tmp_path / "paper.xml"))
    assert misplaced(obs := read(path)) < 0.01 and "paper.xml[stars]" in "".join(obs.steps)


def test_the_keywords_of_an_ecsv_table_are_cards(tmp_path):
    columns = {"ra": STARS.ra.deg, "dec": STARS.dec.deg, "q": np.cos(np.radians(2 * ANGLE))}
    table = Table(columns | {"u": -np.sin(np.radians(2 * ANGLE))}, meta={"keywords": {"POLCCONV": "COSMO"}})
    table.write(path := tmp_path / "t.ecsv")
    assert read(path).field_angle.value == pytest.approx(ANGLE)

"""Each shape and frame of DS9 and CRTF selects what the format's manual says."""

import astropy.units as u
import numpy as np
import pytest
import sky_files as sky
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st
from regions import CirclePixelRegion, CircleSkyRegion, LineSkyRegion, PixCoord, RectangleSkyRegion, Regions

import dcf_revisited as dcf
from dcf_revisited.io.fits_files import read_cards, read_wcs
from dcf_revisited.io.region_files import read_regions
from dcf_revisited.prepare.beams import tangent_wcs
from dcf_revisited.prepare.regions import apply_regions, drawn_spines

pytestmark = pytest.mark.filterwarnings("error", "ignore::dcf_revisited.core.warnings.DCFWarning")
SHAPE = (32, 32)
Y, X = np.indices(SHAPE) + 1  # as DS9 counts
WEST, NORTH = 10 * (X - 16.5), 10 * (Y - 16.5)  # arcsec
RADIUS, BEARING = np.hypot(WEST, NORTH), np.degrees(np.arctan2(NORTH, WEST)) % 360


def rotated(angle):
    """Offsets along and across a direction, `angle` degrees from west through north."""
    return RADIUS * np.cos(np.radians(BEARING - angle)), RADIUS * np.sin(np.radians(BEARING - angle))


def ellipse(a, b, angle):
    return np.hypot(rotated(angle)[0] / a, rotated(angle)[1] / b) < 1


def box(width, height, angle):
    return (np.abs(rotated(angle)[0]) < width / 2) & (np.abs(rotated(angle)[1]) < height / 2)


def cut(folder, text, head=None):
    """A numbered map, cut by a region file."""
    cards = read_cards(head or sky.header()) | {"NAXIS": 2, "NAXIS1": 32, "NAXIS2": 32}
    obs = dcf.Observation(q=1.0 + np.arange(1024).reshape(SHAPE), u=np.ones(SHAPE), wcs=read_wcs("a map", cards))
    (path := folder / "regions.txt").write_text(text)
    return apply_regions(obs, read_regions(path))


def kept(obs):
    return np.isin(1 + np.arange(1024), obs.q).reshape(SHAPE)


def centre_in(frame, form="{:.8f}, {:.8f}"):
    middle = sky.CENTRE.transform_to(frame).spherical
    return form.format(middle.lon.deg, middle.lat.deg)


AT, DEGREES = "[05:35:12.0, -005.24.00.0]", "[{:.8f}deg, {:.8f}deg]"
GALACTIC = sky.CENTRE.galactic.to_string("dms", sep=":")
SHAPES = {
    'fk5; circle(5:35:12, -5:24:00, 62")': RADIUS < 62,
    "J2000;CIRCLE 5h35m12s -5d24m00s 1.03'": RADIUS < 61.8,
    'circle 5:35:12 -5:24:00 62"': RADIUS < 62,
    "wcs; circle(83.8, -5.4, 0.0172)": RADIUS < 61.92,
    "icrs; circle(1.4625859r, -5.4d, 6.2i)": RADIUS < 62,
    'image; circle(16.5, 16.5, 62")': RADIUS < 62,
    "fk5; circle(16.5i, 16.5i, 6.2p)": RADIUS < 62,
    f'galactic; circle({GALACTIC} 62")': RADIUS < 62,
    f'b1950; circle({centre_in("fk4")}, 62")': RADIUS < 62,
    f'ecliptic; circle({centre_in("barycentricmeanecliptic")}, 62")': RADIUS < 62,
    'fk5; ellipse(83.8, -5.4, 100", 40", 30)': ellipse(100, 40, 30),
    'fk5; ellipse(83.8, -5.4, 50", 20", 100", 40", 30)': ellipse(100, 40, 30) & ~ellipse(50, 20, 30),
    "box 16.5 16.5 20 8": box(200, 80, 0),
    "image; box(16.5, 16.5, 10, 4, 20, 8, 0.5r)": box(200, 80, 28.648) & ~box(100, 40, 28.648),
    'fk5; annulus(83.8, -5.4, 30", 62", 90")': (RADIUS > 30) & (RADIUS < 90),
    "image; annulus 16.5 16.5 3 9 n=3": (RADIUS > 30) & (RADIUS < 90),
    'fk5; panda(83.8, -5.4, 340, 70, 2, 30", 90", 2)': (RADIUS > 30) & (RADIUS < 90) & ((BEARING + 20) % 360 < 90),
    "image; epanda(16.5, 16.5, 0, 90, 1, 0, 0, 12, 6, 1, 20)": ellipse(120, 60, 20) & (np.abs(BEARING - 65) < 45),
    "image; bpanda(16.5, 16.5, 0, 360, 4, 4, 2, 12, 6, 1, 20)": box(120, 60, 20) & ~box(40, 20, 20),
    "image; polygon(0.5, 0.5, 20, 0.5, 0.5, 20)": X + Y < 20.5,
    "image; -circle(16.5, 16.5, 3); circle(16.5, 16.5, 9)": (RADIUS > 30) & (RADIUS < 90),
    "image; circle(16.5, 16.5, 3) # include=0": RADIUS > 30,
    "image\n# vector(1,2,3,4) vector=1\nbox point 3 3\nruler 1 1 5 5\ncircle(16.5,16.5,3) # color=#fff": RADIUS < 30,
    f"#CRTFv0\ncircle [{AT}, 62arcsec]": RADIUS < 62,
    f"#CRTFv0\ncircle [{AT}, 6.2pix] coord=J2000": RADIUS < 62,
    "#CRTFv0\ncircle [[15.5pix, 15.5pix], 62arcsec] coord=J2000": RADIUS < 62,
    "#CRTF\n+circle[[5h35m12s, -5d24m00s], 1.03arcmin], range=[1GHz, 2GHz], corr=[I]": RADIUS < 61.8,
    f"#CRTF\nglobal coord=GALACTIC\ncircle[{centre_in('galactic', DEGREES)}, 0.0003rad]": RADIUS < 61.88,
    f"#CRTF\nglobal coord=GALACTIC\ncircle[{centre_in('fk4', DEGREES)}, 62arcsec] coord=B1950": RADIUS < 62,
    f"#CRTF\ncircle[{centre_in('supergalactic', DEGREES)}, 62arcsec] coord=SUPERGAL": RADIUS < 62,
    f"#CRTF\nellipse[{AT}, [100arcsec, 40arcsec], 30deg]": ellipse(100, 40, 120),
    "#CRTF\nellipse[[15.5pix, 15.5pix], [10pix, 4pix], 30deg]": ellipse(100, 40, 120),
    f"#CRTF\ncenterbox[{AT}, [200arcsec, 8pix]]": box(200, 80, 0),
    f"#CRTF\nrotbox[{AT}, [200arcsec, 80arcsec], 0.5rad]": box(200, 80, 28.648),
    f"#CRTF\nannulus[{AT}, [90arcsec, 30arcsec]]": (RADIUS > 30) & (RADIUS < 90),
    "#CRTF\nbox[[9pix, 2pix], [4pix, 6pix]]": (X >= 5) & (X <= 10) & (Y >= 3) & (Y <= 7),
    f"#CRTF\nbox[{AT}, [20.5pix, 25.5pix]]": (X > 16.5) & (X < 21.5) & (Y > 16.5) & (Y < 26.5),
    "#CRTF\npoly[[0pix, 0pix], [9pix, 0pix], [0pix, 9pix]]": X + Y <= 11,
    "#CRTF\npoly[" + ", ".join(["[-0.5pix, -0.5pix], [19pix, -0.5pix], [-0.5pix, 19pix]"] * 2) + "]": X + Y < 20.5,
    f"#CRTF\ncircle[{AT}, 9pix]\n-circle[{AT}, 62arcsec]\ncircle[{AT}, 3pix]": (RADIUS < 30)
    | (np.abs(RADIUS - 76) < 14),
    f"#CRTF\n-circle[{AT}, 62arcsec]\ncircle[{AT}, 3pix]": (RADIUS < 30) | (RADIUS > 62),
    f"#CRTF\nann circle[{AT}, 9pix]\ntext[{AT}, 'a=[b]']\nsymbol[{AT}, .]\ncircle[{AT}, 3pix]": RADIUS < 30,
}


@pytest.mark.parametrize("text", SHAPES)
def test_each_shape(tmp_path, text):
    assert 0 < SHAPES[text].sum() < 1024
    assert np.array_equal(kept(cut(tmp_path, text)), SHAPES[text])


@pytest.mark.parametrize("ra, dec", [(344, 62), (0, -75)])
def test_a_corner_box_far_from_the_equator(tmp_path, ra, dec):
    head = sky.header(centre=SkyCoord(ra, dec, unit="deg"))
    (ra0, ra1), (dec0, dec1) = WCS(head).pixel_to_world_values([5.5, 25.5], [9.5, 19.5])
    obs = cut(tmp_path, f"#CRTFv0\nbox [[{ra0}deg, {dec0}deg], [{ra1}deg, {dec1}deg]] coord=ICRS", head)
    assert np.array_equal(kept(obs), (X > 6) & (X < 27) & (Y > 10) & (Y < 21))


@pytest.mark.parametrize("frame, axes", [("galactic", "G"), ("barycentricmeanecliptic", "E")])
def test_no_frame_means_the_images_own(tmp_path, frame, axes):
    lon, lat = map(float, centre_in(frame).split(","))
    head = sky.header(CTYPE1=f"{axes}LON-TAN", CTYPE2=f"{axes}LAT-TAN", CRVAL1=lon, CRVAL2=lat)
    for text in f"#CRTF\ncenterbox[[{lon}deg, {lat}deg], [200arcsec, 80arcsec]]", f'wcs;box({lon},{lat},200",80",0)':
        assert np.array_equal(kept(cut(tmp_path, text, head)), box(200, 80, 0))


@pytest.mark.parametrize(
    "cards, text",
    [
        ({"LTV1": -25.0, "LTV2": -10.0}, "physical\nbox(41.5, 26.5, 20, 8, 0)"),
        ({"LTV1": 0.25, "LTV2": 0.25, "LTM1_1": 0.5, "LTM2_2": 0.5}, "box(32.5, 32.5, 40, 16, 0)"),
        ({"LTV1": 101.0, "LTM1_1": -1.0}, "polygon(74.5, 12.5, 94.5, 12.5, 94.5, 20.5, 74.5, 20.5)"),
        ({"LTM1_2": 1.0, "LTM2_1": 1.0}, "physical; box(16.5, 16.5, 8, 20, 0)"),
        ({"LTV1": -25.0}, "image; box(16.5, 16.5, 20, 8, 0)"),
    ],
)
def test_physical_coordinates(tmp_path, cards, text):
    (tmp_path / "a.reg").write_text(text)
    path = sky.write_extensions(
        tmp_path / "s.fits", {"Q": 1.0 + np.arange(1024).reshape(SHAPE), "U": X}, sky.header(**cards)
    )
    assert np.array_equal(kept(dcf.read_observation(path, region=tmp_path / "a.reg")), box(200, 80, 0))


def test_composites_rings_and_labels_give_rows(tmp_path):
    text = """image
# composite(9,9,0) || composite=1 text={Both; "A" #1}
circle(5,5,2) ||
circle(12,5,2) ||
# text(9,9) text={no area}
annulus(20,20,0,2.5,4.5) # text='ring'
"""
    obs = cut(tmp_path, text)
    assert [fact.kind for fact in obs.facts] == ["regions"]
    masks = obs.regions
    assert {name: mask.sum() for name, mask in masks.items()} == {'Both; "A" #1': 18, "ring": 21, "ring (3)": 48}


@pytest.mark.parametrize("shape, frame, angle, flip", [("ellipse", "fk4", 17, True), ("box", "galactic", 124, False)])
def test_the_regions_package_agrees_on_a_small_field(tmp_path, shape, frame, angle, flip):
    head, text = (
        sky.header(frame=frame, turn=25, flip=flip),
        f'{frame}\n{shape}({centre_in(frame)}, 113", 47", {angle})',
    )
    (theirs,) = Regions.parse(text, format="ds9")
    unmirrored = WCS(sky.header(frame=frame))  # on a mirrored map, regions 0.10 turns a shape the wrong way
    assert np.array_equal(kept(cut(tmp_path, text, head)), theirs.contains(sky.points(head), unmirrored))


@pytest.mark.parametrize(
    "text",
    [
        "galactic; box(171.5, -15, 25, 14, 0)",
        "fk4; circle(66, 26, 13)",
        "icrs; ellipse(66, 26, 15, 7, 40)",
        "fk5; annulus(66, 26, 6, 14)",
        "fk5; ellipse(66, 26, 6, 3, 15, 9, 70)",
        "galactic; box(171.5, -15, 9, 5, 25, 14, 20)",
        "galactic; polygon(160, -25, 183, -22, 175, -3)",
        "image; box(100.3, 99.6, 61, 30, 15)",
        "image; ellipse(100, 100, 20, 10, 0)",
        "image; polygon(20, 20, 120, 30, 70, 170)",
    ],
)
def test_an_object_and_its_file_select_the_same_pixels_of_a_wide_field(tmp_path, text):
    wcs, q = tangent_wcs(SkyCoord(172.5, -14.5, unit="deg", frame="galactic"), 0.2, 200), np.indices((200, 200))[0]
    whole = dcf.Observation(q=1.0 + 200 * q + q.T, u=1.0 + q, wcs=wcs)
    (path := tmp_path / "a.reg").write_text(text)
    of_file, of_object = (apply_regions(whole, read_regions(each)).q for each in (path, Regions.read(path, "ds9")))
    assert np.isfinite(of_file).sum() > 500 and np.array_equal(of_file, of_object, equal_nan=True)


def test_compound_objects():
    disc, inner = CircleSkyRegion(sky.CENTRE, 90 * u.arcsec), CircleSkyRegion(sky.CENTRE.galactic, 30 * u.arcsec)
    bar = RectangleSkyRegion(sky.CENTRE, 300 * u.arcsec, 40 * u.arcsec)
    hole = inner.copy(meta={"include": False})
    ring, whole = (RADIUS > 30) & (RADIUS < 90), numbered(wcs=WCS(sky.header()))
    for region, expected in [(disc ^ inner, ring), (disc & hole, ring), ((disc ^ inner) | bar, ring | box(300, 40, 0))]:
        assert np.array_equal(kept(apply_regions(whole, read_regions(region))), expected)


def test_objects_on_the_sky_and_in_pixels():
    hole = CirclePixelRegion(PixCoord(15.5, 15.5), 3, meta={"include": False})
    whole = dcf.Observation(q=1.0 + np.arange(1024).reshape(SHAPE), u=np.ones(SHAPE), wcs=WCS(sky.header()))
    obs = apply_regions(whole, read_regions([hole, CircleSkyRegion(sky.CENTRE, 90 * u.arcsec)]))
    assert np.array_equal(kept(obs), (RADIUS > 30) & (RADIUS < 90))


@pytest.mark.parametrize(
    "text, message",
    [
        ("fk5\ncircle(83.8, -5.4)", "line 2: it has the wrong count"),
        ("fk5; circle(83.8, -95, 1)", "beyond the pole"),
        ("fk5; circle(83.8, -5.4, -1)", "negative"),
        ("fk5; circle(83.8, 5i, 1)", "mixes two kinds"),
        ("detector; circle(5, 5, 1)", "detector, are not the map's"),
        ("wcs0; fk5; circle(0, 0, 1)", "wcs0, are not the map's"),
        ("tile 2; image; circle(5, 5, 1)", "mosaic"),
        ("image; panda(5, 5, 0, 360, 9000, 1, 2, 9000)", "over 10,000 parts"),
        ("#CRTF\ncircle[[5, 5], 3]", "3 is not a number with a known unit"),
        (f"#CRTF\ncircle[{AT}, 3pix] coord=AZEL", "AZEL is not a frame"),
        (f"#CRTF\nblob[{AT}, 3pix]", "blob is not a known shape"),
        (f"#CRTF\nann circle[{AT}, 3pix]", "no shape with an area"),
    ],
)
def test_errors(tmp_path, text, message):
    with pytest.raises(dcf.InputError, match=message):
        cut(tmp_path, text)


@settings(max_examples=25)
@given(st.sampled_from(list(SHAPES)), st.integers(0, 200), st.text("0-+.,:;()[]#{}'\"=| e\n", max_size=3))
def test_a_mistyped_file_is_read_or_is_an_error(tmp_path, text, place, typo):
    place %= len(text)
    try:
        assert np.isfinite(cut(tmp_path, text[:place] + typo + text[place + 1 :]).q).any()
    except dcf.InputError as error:
        assert str(error).startswith("region: ")


def test_physical_pixels_of_a_cut_out_without_a_wcs_are_an_error(tmp_path):
    path = sky.write_extensions(tmp_path / "s.fits", {"Q": X, "U": Y}, None, LTV1=-5.0)
    (tmp_path / "a.reg").write_text("physical; box(16.5, 16.5, 20, 8, 0)")
    with pytest.raises(dcf.InputError, match="Save it in image coordinates"):
        dcf.read_observation(path, region=tmp_path / "a.reg")


def numbered(**where):
    return dcf.Observation(q=1.0 + np.arange(1024).reshape(SHAPE), u=np.ones(SHAPE), **where)


@pytest.mark.parametrize(
    "inside, outside, cards",
    [(1, 0, True), (255, 0, False), (1.0, np.nan, True), (0.999999, 1e-9, True), (3, -1, False)],
)
def test_a_fits_mask_on_the_same_grid(tmp_path, inside, outside, cards):
    values = np.where(ellipse(100, 40, 30), inside, outside)[None, None]
    fits.writeto(path := tmp_path / "mask.fits.gz", values, sky.header() if cards else None)
    obs = apply_regions(numbered(wcs=WCS(sky.header())), read_regions(path))
    assert np.array_equal(kept(obs), ellipse(100, 40, 30))


def test_a_fits_mask_on_another_grid_selects_the_same_sky_of_a_map_and_a_table():
    head = sky.header((200, 200), "galactic", turn=20)
    for key in [key for key in head if key.startswith(("CDELT", "CD1", "CD2"))]:
        head[key] /= 10
    places = WCS(head).pixel_to_world(*np.indices((200, 200))[::-1])
    mask = read_regions(fits.PrimaryHDU((places.separation(sky.CENTRE).arcsec < 61.5).astype("u1"), head))
    assert np.array_equal(kept(apply_regions(numbered(wcs=WCS(sky.header())), mask)), RADIUS < 61.5)
    table = dcf.Observation(q=1.0 + np.arange(1024), u=np.ones(1024), positions=sky.points(sky.header()).ravel())
    assert np.array_equal(kept(apply_regions(table, mask)), RADIUS < 61.5)


def test_the_frame_of_a_mask_is_checked_as_a_maps_is():
    mask = fits.PrimaryHDU(1 * (RADIUS < 62), sky.header(EQUINOX=1950.0, RADESYS="ICRS"))
    assert sky.codes(apply_regions(numbered(wcs=WCS(sky.header())), read_regions(mask))) == {"frame-assumed"}


def test_a_numbered_mask_gives_one_region_for_each_number(tmp_path):
    path = sky.write_extensions(tmp_path / "m.fits", {"N": RADIUS, "CLUMPS": 2 * (X < 4) + 5 * (X > 30)}, sky.header())
    whole = numbered(wcs=WCS(sky.header()))
    masks = apply_regions(whole, read_regions(f"{path}[CLUMPS]")).regions
    assert {name: mask.sum() for name, mask in masks.items()} == {"region 2": 96, "region 5": 64}
    for mask, message in [
        (path, "several images"),
        (f"{path}[N]", "a map and not a mask"),
        (fits.PrimaryHDU(np.sign(X - 5)), "either could mean outside"),
        (fits.PrimaryHDU(0 * X), "no positive value"),
        (fits.PrimaryHDU(np.ones((3, 3))), r"has shape \(3, 3\)"),
    ]:
        with pytest.raises(dcf.InputError, match=message):
            apply_regions(whole, read_regions(mask))


@pytest.mark.parametrize(
    "text",
    [
        "image; line(16.5, 16.5, 20, 9) # line=0 0 text={a}",
        "fk5\n# segment(83.8, -5.4, 20i, 9i) text={a}",
        f"#CRTF\npolyline[{AT}, [19pix, 8pix]] label='a'",
    ],
)
def test_open_lines_are_spines(tmp_path, text):
    obs = cut(tmp_path, text)
    assert obs.shape == SHAPE and np.allclose(drawn_spines(obs)["a"], [(15.5, 15.5), (19, 8)], atol=0.01)
    with pytest.raises(dcf.InputError, match="Give filaments"):
        drawn_spines(obs, wanted=False)


def test_a_spine_among_table_rows_and_on_a_cut_map_without_a_wcs(tmp_path):
    places = sky.points(sky.header()).ravel().galactic
    table = dcf.Observation(q=np.ones(1024), u=np.ones(1024), positions=places)
    (spine,) = drawn_spines(apply_regions(table, read_regions(LineSkyRegion(places[3], places[700])))).values()
    assert np.allclose(spine, np.column_stack(table.coordinates)[[3, 700]], atol=1e-6)
    (path := tmp_path / "a.reg").write_text("image; box(20, 10, 5, 3); line(20, 10, 22, 11)")
    obs = apply_regions(numbered(), read_regions(path))
    assert drawn_spines(obs)["filament 1"].tolist() == [[2, 1], [4, 2]] and not drawn_spines(obs, wanted=False)

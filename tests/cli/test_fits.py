"""FITS files, against astropy."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10.0, "CRVAL2": 41.0, "CDELT1": -0.01}


def cards(header):
    return [
        tuple(card) for card in header.cards if card[0] not in ("HISTORY", "CHECKSUM", "DATASUM")
    ]


@pytest.mark.parametrize("code", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_every_type_is_read_in_the_order_of_its_rows(as_read, code):
    values = np.random.default_rng(1).uniform(0, 100, (5, 6, 7)).astype(code)
    fits.writeto("in.fits", values)
    assert np.array_equal(as_read("in.fits"), values)


def test_a_cleaned_file_differs_only_in_its_faults(tilefit, field):
    readings, truth, faulty = field()
    stored = np.round(readings * 1000).astype("i2")
    stored[5, 6] = -32768
    science = fits.ImageHDU(stored, name="SCI")
    science.header.update(SKY | {"BSCALE": 0.001, "BZERO": 7.0, "BLANK": -32768, "BUNIT": "Jy"})
    primary = fits.PrimaryHDU()
    primary.header.update({f"KEY{n}": n for n in range(400)})
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1, 2])])
    units = [primary, fits.ImageHDU(readings, name="RAW"), science, table]
    fits.HDUList(units).writeto("in.fits", checksum=True)
    assert "2 (SCI)" in tilefit("fit in.fits").stderr
    assert "2 (SCI)" in tilefit.error("fit in.fits --var ERR", 2)

    tilefit("fit in.fits --var sci --cleaned out.fits --flags flags.fits --fitted fit.fits")
    with (
        fits.open("in.fits", do_not_scale_image_data=True) as given,
        fits.open("out.fits", do_not_scale_image_data=True) as clean,
    ):
        assert [cards(unit.header) for unit in clean] == [cards(unit.header) for unit in given]
        assert all(unit.verify_checksum() == 1 for unit in clean)
        assert "tilefit" in str(clean["SCI"].header["HISTORY"])
        assert all(np.array_equal(clean[n].data, given[n].data) for n in (1, 3))
        assert np.array_equal(clean["SCI"].data != stored, faulty)
    assert np.nanmax(np.abs(fits.getdata("out.fits", "SCI") - 7 - truth)) < 0.01
    assert np.nanmax(np.abs(fits.getdata("fit.fits") - 7 - truth)) < 0.01
    assert np.array_equal(fits.getdata("flags.fits"), np.where(stored == -32768, 2, faulty))
    places = [WCS(fits.getheader(*at)) for at in [("in.fits", "SCI"), ("flags.fits",)]]
    assert np.array_equal(*(place.wcs_pix2world([[3, 40]], 0) for place in places))


@pytest.mark.parametrize("code", ["i2", "u2", "u8", "f4"])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_the_type_and_the_good_readings_stay(tilefit, field, kind, code):
    if kind is fits.CompImageHDU and code == "u8":
        code = "i4"  # the standard has no compression for 64 bits
    readings, _, faulty = field()
    if code == "f4":
        readings[~faulty & (np.indices(faulty.shape)[0] == 30)] = np.nan
    image = kind((readings * 1000 + 1000).astype(code), fits.Header(SKY), name="SCI")
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("in.fits")
    tilefit("fit in.fits --cleaned out.fits")
    with fits.open("in.fits") as given, fits.open("out.fits") as clean:
        assert [type(unit) for unit in clean] == [fits.PrimaryHDU, kind]
        assert clean[1].data.dtype == given[1].data.dtype
        same = (clean[1].data == given[1].data) | (np.isnan(clean[1].data) & np.isnan(readings))
        assert np.array_equal(~same, faulty)
        assert all(clean["SCI"].header[key] == value for key, value in SKY.items())


def test_a_file_that_is_cut_short_or_has_no_image(tilefit, field):
    fits.writeto("in.fits", field()[0])
    Path("in.fits").write_bytes(Path("in.fits").read_bytes()[:-6000])
    assert "in.fits" in tilefit.error("fit in.fits")
    fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1, 2])]).writeto("table.fits")
    assert "no image" in tilefit.error("fit table.fits")

import gzip

import pytest

import groomsim
from groomsim import InputError
from groomsim.formats.read import read

SNDLIB = """<?xml version="1.0"?>
<network xmlns="http://sndlib.zib.de/network">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="A"><coordinates><x>0</x><y>0</y></coordinates></node>
   <node id="B"><coordinates><x>0</x><y>90</y></coordinates></node>
  </nodes>
  <links><link id="L"><source>A</source><target>B</target></link></links>
 </networkStructure>
 <demands>
  <demand id="1"><source>A</source><target>B</target><demandValue> 2.5 </demandValue></demand>
  <demand id="2"><source>A</source><target>B</target><demandValue>1</demandValue></demand>
 </demands>
</network>"""
TABLE = "time,A>B,B>B,B>A\n2020-01-01T00:00,1,9,2\n2020-01-01T00:05,3,9,4\n"


def read_content(folder, content):
    (folder / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    return read("file", folder)


def test_sndlib_xml(tmp_path):
    dataset = read_content(tmp_path, SNDLIB)
    assert dataset.topology.links == {("A", "B"): pytest.approx(10_007.5, abs=0.1)}
    assert (dataset.series.values.tolist(), dataset.series.unit) == ([[3.5]], 1e6)


def test_pixels_give_no_lengths(tmp_path):
    dataset = read_content(tmp_path, SNDLIB.replace("geographical", "pixel"))
    assert dataset.topology.links == {("A", "B"): None}
    assert set(read("topohub:sndlib/atlanta", tmp_path).topology.links.values()) == {None}


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        gzip.compress(TABLE.encode(), mtime=0),
        TABLE.encode("utf-16"),
        "\ufeff" + TABLE.replace("\n", "\r\n"),
    ],
)
def test_a_wide_table(tmp_path, content):
    series = read_content(tmp_path, content).series
    assert series.pairs == (("A", "B"), ("B", "A"))
    assert (series.values.tolist(), series.seconds.tolist()) == ([[1, 2], [3, 4]], [0, 300])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace(",3,", ",-3,"), "line 3, A>B"),
        (TABLE.replace(",3,", ",many,"), "line 3, A>B"),
        (TABLE.replace("00:05", "00:00"), "line 3"),
        (gzip.compress(TABLE.encode(), mtime=0)[:-9], "cannot be read"),
        (SNDLIB[:-20], "XML"),
        ('<!DOCTYPE n [<!ENTITY e "x">]><network>&e;</network>', "XML"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_content(tmp_path, content)


def test_named_networks(tmp_path):
    assert len(read("nsfnet", tmp_path).topology.links) == 21
    assert len(read("topohub:sndlib/abilene", tmp_path).series.pairs) == 132
    assert len(read("topohub:topozoo/Uninett2010", tmp_path).topology.nodes) == 74
    with pytest.raises(groomsim.InputError, match='Did you mean "sndlib/geant"'):
        read("topohub:sndlib/gaent", tmp_path)

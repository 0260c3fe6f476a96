<?xml version="1.0" encoding="UTF-8"?>
<domain ASID="1">
  <topology>
    <nodes>
      <node id="Zürich"><location latitude="47.37" longitude="8.54"/></node>
      <node id="Köln"><location latitude="50.94" longitude="6.96"/></node>
      <node id="Paris"><location latitude="48.86" longitude="2.35"/></node>
    </nodes>
    <links>
      <link id="a"><from node="Zürich"/><to node="Köln"/></link>
      <link id="b"><from node="Köln"/><to node="Paris"/></link>
    </links>
  </topology>
  <igp><links><link id="a"/><link id="b"/></links></igp>
</domain>

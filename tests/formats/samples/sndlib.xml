<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><time>20050314-0015</time><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Zürich"><coordinates><x>8.54</x><y>47.37</y></coordinates></node>
   <node id="Köln"><coordinates><x>6.96</x><y>50.94</y></coordinates></node>
   <node id="Paris"><coordinates><x>2.35</x><y>48.86</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>Zürich</source><target>Köln</target></link>
   <link id="L2"><source>Köln</source><target>Paris</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="1"><source>Zürich</source><target>Köln</target><demandValue> 1250.5 </demandValue></demand>
  <demand id="2"><source>Köln</source><target>Zürich</target><demandValue>2</demandValue></demand>
  <demand id="3"><source>Köln</source><target>Paris</target><demandValue>30.25</demandValue></demand>
 </demands>
</network>

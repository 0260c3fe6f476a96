<?xml version="1.0" encoding="UTF-8"?>
<TrafficMatrixFile>
  <info>
    <date>2005-03-14T00:15:00</date>
    <units><unit type="bandwidth" value="mbps"/></units>
  </info>
  <IntraTM ASID="1">
    <src id="Zürich"><dst id="Zürich">99</dst><dst id="Köln">1250.5</dst></src>
    <src id="Köln"><dst id="Zürich">2</dst><dst id="Paris">30.25</dst></src>
  </IntraTM>
</TrafficMatrixFile>

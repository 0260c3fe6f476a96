graph [
  label "Three [made up]"
  node [
    id 0
    label "Z&#252;rich"
    Longitude 8.54
    Latitude 47.37
  ]
  node [ id 1 label "Köln" Longitude 6.96 Latitude 50.94 ]
  node [ id 2 label "Paris" Longitude 2.35 Latitude 48.86 graphics [ x 10 y 20 ] ]
  edge [ source 0 target 1 LinkLabel "#1" ]
  edge [ source 1 target 2 ]
]

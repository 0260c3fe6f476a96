from groomsim.cli import main

main()

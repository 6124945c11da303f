from areacast.cli import main

main()
